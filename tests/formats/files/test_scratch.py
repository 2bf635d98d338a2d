import resource
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager

import pytest

from graphphase.errors import GraphphaseError
from graphphase.formats.alignments.regions import AlignmentSource
from graphphase.formats.files.scratch import scratch_file, scratch_folder
from graphphase.formats.sequences.reference import open_reference
from tests.helpers.aligned import CONTIG, Read, random_genome, write_alignments, write_reference

GENOME = random_genome(50_000)
READS = [Read(at, "500M", GENOME[at : at + 500]) for at in range(40_000, 0, -100)]
SORT_AND_WAIT = """
import contextlib, sys
from graphphase.formats.alignments.regions import AlignmentSource
with contextlib.ExitStack() as stack:
    AlignmentSource(sys.argv[1], None, stack)
    print("sorted", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


@contextmanager
def little_room():
    """Writing fails as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def fetched(path, fasta=None):
    with ExitStack() as stack:
        return sum(len(b.columns) for b in AlignmentSource(path, fasta, stack).fetch(CONTIG, 0, len(GENOME)))


def test_the_next_run_removes_what_a_killed_one_left_and_nothing_else(tmp_path, temporary):
    path = write_alignments(tmp_path / "reads.bam", GENOME, READS, sort=False)
    (temporary / "graphphase-mine").mkdir()
    (temporary / "graphphase-mine" / "notes").write_text("mine")
    command = [sys.executable, "-c", SORT_AND_WAIT, str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline() == b"sorted\n"
        assert fetched(path) == len(READS)
        assert len(list(temporary.glob("*/sorted.bam"))) == 1  # the other run's, which is in use
        other.kill()
    assert fetched(path) == len(READS)
    assert [file.name for file in temporary.rglob("*")] == ["graphphase-mine", "notes"]


def test_folders_of_one_run_leave_each_other_alone(temporary):
    with scratch_folder() as first, scratch_folder() as second:
        assert first.is_dir() and second.is_dir()
    assert not list(temporary.iterdir())


def spool(_):
    with scratch_file() as file:
        file.write(bytes(100_000))


def copy_reference(folder):
    with open_reference(folder / "uneven.fa"):
        pass


@pytest.mark.parametrize(
    "work",
    [
        lambda folder: fetched(folder / "unsorted.bam"),
        lambda folder: fetched(folder / "reads.cram", str(folder / "genome.fa")),
        copy_reference,
        spool,
    ],
    ids=["sorting", "decoding", "copying", "spooling"],
)
def test_a_full_temporary_folder_is_named(tmp_path, temporary, work):
    write_alignments(tmp_path / "unsorted.bam", GENOME, READS, sort=False)
    write_alignments(tmp_path / "reads.cram", GENOME, READS, fasta=write_reference(tmp_path / "genome.fa", GENOME))
    (tmp_path / "uneven.fa").write_text(f">a\nAC\n{GENOME}\n")
    work(tmp_path)
    with pytest.raises(GraphphaseError, match=f"temporary folder {temporary} has no room.*TMPDIR"), little_room():
        work(tmp_path)
    assert not list(temporary.iterdir())
