"""The manual, held against the code."""

import argparse
import inspect
import re

import pytest

import graphphase
from graphphase.cli.main import COMMANDS, command_parser, parse
from tests.helpers.manual import DOCS, PAGES, ROOT, anchors, command_lines, links

INDEX = (DOCS / "commands.md").read_text()
PAGE_OF = dict(re.findall(r"^\| \[`(\w+)`\]\(([\w.-]+)", INDEX, re.MULTILINE))
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def flags_of(command):
    actions = command_parser(command)._actions
    return {flag for action in actions if action.help != argparse.SUPPRESS for flag in action.option_strings}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", text))


@each_page
def test_links_and_anchors_resolve(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_links_every_page_and_example():
    examples = [path for path in (ROOT / "examples").iterdir() if path.suffix == ".py" or (path / "README.md").exists()]
    assert {*DOCS.glob("*.md"), *examples} - {path for path, _ in links(ROOT / "README.md")} == set()


def test_the_index_has_every_command_in_the_order_of_the_help():
    assert list(PAGE_OF) == list(COMMANDS)


def test_every_command_line_parses():
    lines = [words for page in PAGES for words in command_lines(page)]
    assert {parse(words).command for words in lines} >= set(COMMANDS) - {"demo", "solvers"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_on_its_commands_page_or_among_the_shared(command):
    text = (DOCS / PAGE_OF[command]).read_text() + INDEX[INDEX.index("## Shared flags") :]
    assert flags_of(command) - flags_in(text) == set()


def test_flags_that_are_named_with_a_command_are_its_own():
    spans = [span for page in PAGES for span in re.findall(r"`(?:graphphase )?(\w+) (-[^`]*)`", page.read_text())]
    ours = [(command, flags_in(rest)) for command, rest in spans if command in COMMANDS]
    assert ours and [(command, flags) for command, flags in ours if not flags <= flags_of(command)] == []


def test_the_api_page_has_every_export_with_its_real_parameters():
    text = (DOCS / "api.md").read_text()
    assert set(graphphase.__all__) - set(re.findall(r"`(\w+)", text)) == set()
    for name, listed in re.findall(r"`(\w+)\(([^)]*)\)`", text):
        if name in graphphase.__all__:
            real, shown = list(inspect.signature(getattr(graphphase, name)).parameters), listed.split(", ")
            leading = [word for word in shown if word.isidentifier()]
            assert real[: len(leading)] == leading, name
            assert {word.partition("=")[0] for word in shown if "=" in word} <= set(real), name
