import pytest

from tests.formats.alignments.test_htslib import READERS, READS, write_cram


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("scheme", ["", "file://"])
def test_nothing_is_written_beside_the_fasta_that_a_header_names(tmp_path, reader, scheme):
    path = write_cram(tmp_path, f"{scheme}{tmp_path / 'moved.fa'}")
    before = set(tmp_path.iterdir())
    assert READERS[reader](path) == len(READS)
    assert set(tmp_path.iterdir()) == before
