"""What the commands' flags have in common, and what a slip in them gets."""

from collections import defaultdict

import pytest

from graphphase.cli.main import COMMANDS, command_parser, main, parse

ACTIONS = [(command, action) for command in COMMANDS for action in command_parser(command)._actions]


def test_a_flag_has_the_same_spellings_wherever_it_occurs():
    spellings = defaultdict(set)
    for _, action in ACTIONS:
        for flag in (flags := frozenset(action.option_strings) - {"--out"}):
            spellings[flag].add(flags)
    assert [flag for flag, found in spellings.items() if len(found) > 1] == []


def test_every_argument_is_explained():
    assert [(command, action.dest) for command, action in ACTIONS if not action.help] == []


@pytest.mark.parametrize("command", ["demo", "simulate"])
@pytest.mark.parametrize("flag", ["-o", "--out", "--output"])
def test_out_still_stands_for_output(command, flag):
    assert parse([command, flag, "here"]).out == "here"


def test_usage_shows_the_files_before_the_required_flags():
    assert command_parser("phase").format_usage() == "usage: graphphase phase GRAPH --ploidy P -o OUT [options]\n"


def test_the_help_lists_every_command_once(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--help"])
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line.startswith("  ")]
    assert stop.value.code == 0 and [word for word in listed if word in COMMANDS] == list(COMMANDS)


@pytest.mark.parametrize("words", ["reads a.vcf", "stats a.vcf", "consensus a.vcf -r a.fa", "tree a.vcf -o out"])
def test_chromosomes_may_be_listed_or_repeated(words):
    assert parse([*words.split(), "--chromosome", "a", "--chromosome", "b,c"]).chromosomes == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "phase variants:"),
        ("phse g.gfa", "there is no command phse; did you mean phase?"),
        ("-t 2 phase", "the command comes before -t"),
        ("phase g.gfa -p 4 -o out --ofspring=x", "there is no flag --ofspring; did you mean --offspring?"),
        ("stats a.vcf -o a.tsv", "there is no flag -o; `graphphase stats --help` lists them"),
        ("phase g.gfa offspring -p 4 -o out", "offspring is one argument too many"),
        ("stats a.vcf --sample a --sample b", "this command takes only one"),
        ("tree a.vcf -o out --window wide", "'wide' is not a size"),
    ],
)
def test_a_slip_gets_its_remedy(words, message, capsys):
    with pytest.raises(SystemExit) as stop:
        main(words.split())
    assert stop.value.code == 2 and message in capsys.readouterr().err


def test_two_outputs_cannot_share_standard_output(capsys):
    assert main(["reads", "a.vcf", "a.bam", "--output-fragments", "-"]) == 2
    assert "share standard output" in capsys.readouterr().err
