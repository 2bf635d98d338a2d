from contextlib import ExitStack

import pytest

from graphphase.errors import EvidenceError, FormatError, UsageError
from graphphase.evidence.alleles.read_sources import are_pooled, feeds_for, open_alignments, samples_in
from graphphase.formats.sequences.reference import open_reference
from tests.helpers.aligned import write_alignments, write_reference


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def opened(tmp_path, stack):
    def opened(*groups):
        paths = [write_alignments(tmp_path / f"{at}.bam", "ACGT", [], own) for at, own in enumerate(groups)]
        return open_alignments(paths, None, stack)

    return opened


def test_read_groups_are_looked_at_only_where_samples_share_a_file(opened, caplog):
    sources = opened({"1": "y", "2": "y"}, {"1": "x", "2": "z"}, {"1": "z"})
    assert samples_in(sources) == ["y", "x", "z"]
    assert not are_pooled(sources, ["x", "y"], False) and "2.bam is not used" in caplog.text
    assert [feed.samples for feed in feeds_for(sources, ["x", "y"], False)] == [{None: 1}, {"1": 0}]
    assert [feed.samples for feed in feeds_for(sources, ["x"], True)] == [{None: 0}] * 3


def test_reads_are_pooled_only_for_one_sample(opened):
    assert are_pooled(opened({}), ["x"], False) and are_pooled(opened({"1": "z"}), ["x"], True)
    with pytest.raises(UsageError, match="--sample"):
        are_pooled(opened({}), ["x", "y"], True)
    with pytest.raises(EvidenceError, match="name no sample"):
        are_pooled(opened({}), ["x", "y"], False)
    with pytest.raises(EvidenceError, match="are those of 'z', but the variants are those of 'x'"):
        are_pooled(opened({"1": "z"}), ["x"], False)


def test_files_that_cannot_be_right(tmp_path, stack, caplog):
    path = write_alignments(tmp_path / "reads.bam", "ACGT", [])
    with pytest.raises(UsageError, match="given twice"):
        open_alignments([path, tmp_path / "." / "reads.bam"], None, stack)
    with pytest.raises(FormatError, match="no such file"):
        open_alignments([path, tmp_path / "absent.bam"], None, stack)
    with pytest.raises(FormatError, match="not aligned"):
        open_alignments([write_alignments(tmp_path / "raw.sam", {}, [])], None, stack)
    open_alignments([path], stack.enter_context(open_reference(write_reference(tmp_path / "r.fa", "ACG"))), stack)
    assert "is it the same reference?" in caplog.text
