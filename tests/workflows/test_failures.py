"""What a run leaves when it is interrupted, killed, out of room or not alone, and that a rerun mends it."""

import errno
import fcntl
import multiprocessing
import os
import pkgutil
import resource
import signal
import sys

import pytest

from graphphase.cli.main import main
from graphphase.errors import GraphphaseError
from graphphase.formats.files.output import atomic_write
from graphphase.simulate import Design
from graphphase.tools.demo.simulate import GRAPH, OFFSPRING, OTHER_PARENT, simulate_files
from graphphase.workflows.assembly import phasing_run as job
from tests.helpers import aligned
from tests.helpers.crosses import cross
from tests.helpers.folders import comparable
from tests.helpers.polyploids import random_haplotypes

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Per command: its words for an output folder, and what an undisturbed run writes there."""
    folder = tmp_path_factory.mktemp("failures")
    simulate_files(folder, Design(chromosomes=1, length=40_000, stretch=3_000, offspring=24, seed=2))
    genome = aligned.random_genome(3100)
    variants = [aligned.snp(genome, at) for at in range(50, 3050, 50)]
    truth = random_haplotypes(len(variants), 4)
    genotypes = ["/".join(map(str, sorted(row))) for row in truth.tolist()]
    records = aligned.tiled_reads(genome, variants, truth.T, 1000, 100, 0.02)
    vcf, bam, _ = aligned.write_case(folder, genome, variants, genotypes, records)
    family = cross().write_vcf(folder / "family.vcf")
    reads = ["--offspring", folder / OFFSPRING, "--other-parent", *(folder / name for name in OTHER_PARENT)]
    commands = {
        "phase": lambda out: [folder / GRAPH, "--ploidy", 4, *reads, "-o", out],
        "reads": lambda out: [vcf, bam, "-o", out / "phased.vcf"],
        "progeny": lambda out: [family, "--parents", "A", "B", "-o", out / "phased.vcf.gz"],
        "haplotag": lambda out: [folder / "reads" / "phased.vcf", bam, "-o", out / "tagged.bam"],
        "variants": lambda out: [folder / "phase", "-o", out],
        "validate": lambda out: [folder / "phase", "--reads", folder / OFFSPRING, "-o", out],
    }
    found = {}
    for name, words in commands.items():
        command = lambda out, name=name, words=words: [name, "-q", *map(str, words(out))]  # noqa: E731
        assert main(command(folder / name)) == 0
        found[name] = command, comparable(folder / name)
    return found


def in_a_process(words, prepare):
    """The status and messages of a forked run, which needs no time to load its kernels."""
    context = multiprocessing.get_context("fork")
    heard, said = os.pipe()

    def run():
        os.dup2(said, 2)
        sys.stderr = open(2, "w")  # noqa: SIM115
        signal.signal(signal.SIGINT, signal.default_int_handler)
        prepare()
        sys.exit(main(words))

    (process := context.Process(target=run)).start()
    os.close(said)
    with open(heard) as messages:
        text = messages.read()
    process.join()
    return process.exitcode, text


def is_hidden(name):
    return any(part.startswith(".") or part.endswith(".partial") for part in name.split(os.sep))


def check_whole_and_mended(words, out, expected, tidy):
    left = comparable(out) if out.exists() else {}
    assert "summary.json" not in left
    assert all(text == expected[name] for name, text in left.items() if not is_hidden(name))
    assert not tidy or all(name.endswith((".sample.npy", ".record")) for name in left if is_hidden(name))
    assert main(words) == 0
    assert comparable(out) == expected


STAGES = [
    ("phase", "graphphase.workflows.assembly.phasing_run.read_gfa", 1),
    ("phase", "graphphase.evidence.kmers.candidates.insert", 1),
    ("phase", "graphphase.formats.store.folders.write_npy", 3),  # the index
    ("phase", "graphphase.evidence.kmers.count.window_hits", 10),
    ("phase", "graphphase.formats.store.folders.write_npy", 20),  # the counts
    ("phase", "graphphase.solvers.assembly.inheritance.repair.finished", 1),
    ("phase", "graphphase.haplotigs.spelling.spell", 3),
    ("reads", "graphphase.workflows.reads.command.solve_reads", 1),
    ("progeny", "graphphase.solvers.markers.inheritance.genome.choose", 1),
    ("progeny", "graphphase.formats.files.bgzf_writer._Stream.write", 2),
    ("haplotag", "pathlib.Path.replace", 1),
    ("variants", "graphphase.tools.variants.command.name_scaffolds", 1),
    ("validate", "graphphase.tools.validate.command.write_validation", 1),
]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=lambda sent: sent.name)
@pytest.mark.parametrize(("name", "function", "call"), STAGES)
def test_a_signal_during_a_stage(runs, tmp_path, name, function, call, sent):
    def prepare():
        place, _, attribute = function.rpartition(".")
        owner, calls = pkgutil.resolve_name(place), iter(range(1, 10**9))
        original = getattr(owner, attribute)

        def signalling(*arguments, **keywords):
            if next(calls) == call:
                os.kill(os.getpid(), sent)
            return original(*arguments, **keywords)

        setattr(owner, attribute, signalling)

    command, expected = runs[name]
    status, said = in_a_process(command(out := tmp_path / "out"), prepare)
    if sent == signal.SIGINT:
        assert status == 130 and said.endswith("interrupted\n") and "Traceback" not in said
    else:
        assert status == -sent
    check_whole_and_mended(command(out), out, expected, tidy=sent == signal.SIGINT)


@pytest.mark.parametrize("share", [0.01, 0.2, 0.9])
@pytest.mark.parametrize("name", ["phase", "reads", "progeny", "haplotag", "variants", "validate"])
def test_running_out_of_room(runs, tmp_path, name, share):
    """A limit on the size of files makes writes fail as a full disk does."""
    command, expected = runs[name]
    room = int(share * max(map(len, expected.values())))
    out = tmp_path / "out"
    status, said = in_a_process(command(out), lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert status == 1 and "Traceback" not in said, said
    assert "free space" in said.splitlines()[-1] or "has no room" in said.splitlines()[-1], said
    assert name not in ("phase", "reads") or f"{name}: {out}{os.sep}" in said
    check_whole_and_mended(command(out), out, expected, tidy=True)


def test_a_second_run_into_a_folder_is_refused_and_harms_nothing(runs, tmp_path, monkeypatch, capsys):
    (command, expected), solve, statuses = runs["phase"], job.solve_assembly, []

    def meanwhile(*arguments):
        monkeypatch.undo()
        statuses.extend(main(runs[name][0](tmp_path)) for name in ("phase", "validate"))
        return solve(*arguments)

    monkeypatch.setattr(job, "solve_assembly", meanwhile)
    assert main(command(tmp_path)) == 0 and statuses == [1, 1]
    assert capsys.readouterr().err.count("is being written by another run") == 2
    assert comparable(tmp_path) == expected


@pytest.mark.parametrize(("first", "second"), [("phase", "validate"), ("validate", "variants"), ("variants", "phase")])
def test_another_commands_results_are_not_overwritten(runs, tmp_path, capsys, first, second):
    assert main(runs[first][0](tmp_path)) == 0 and main(runs[second][0](tmp_path)) == 1
    assert f"holds the results of `{first}`" in capsys.readouterr().err and comparable(tmp_path) == runs[first][1]


def test_a_file_has_one_writer(tmp_path):
    with atomic_write(tmp_path / "a") as stream:
        stream.write(b"first")
        with pytest.raises(GraphphaseError, match="another run"), atomic_write(tmp_path / "a"):
            pass
    assert comparable(tmp_path) == {"a": b"first"}


def test_a_file_system_without_locks_is_still_written(runs, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    command, expected = runs["phase"]
    assert main(command(tmp_path)) == 0 and comparable(tmp_path) == expected
