import gzip
import lzma

import pytest

from graphphase.errors import FormatError
from graphphase.formats.sequences.reference import open_reference
from tests.helpers.aligned import write_reference
from tests.helpers.packing import bgzip

TEXT = b">c1 first\nACGTa\ncgtNN\nTT\n>c2\nGGGCC\n"


def contents(path):
    with open_reference(path) as reference:
        return {name: reference.fetch(name, 0, size).tobytes() for name, size in reference.lengths.items()}


@pytest.mark.parametrize(
    "data",
    [
        TEXT,
        TEXT.rstrip(),
        TEXT.replace(b"\n", b"\r\n"),
        TEXT.replace(b"\n", b"\r"),
        TEXT.replace(b"\n", b"\n\n"),
        TEXT.replace(b"a\nc", b"ac"),
        TEXT.replace(b"ACGTa\ncgtNN", b"ACG Ta\ncgt NN"),
        TEXT.replace(b"ACGTa\nc", b"ACGT \nac"),
        TEXT.decode().encode("utf-8-sig"),
        TEXT.decode().encode("utf-16"),
        gzip.compress(TEXT),
        lzma.compress(TEXT),
    ],
    ids=lambda _: "",
)
def test_any_wrapping_is_read_and_nothing_is_left_beside_it(tmp_path, data):
    (tmp_path / "ref.fa").write_bytes(data)
    assert contents(tmp_path / "ref.fa") == {"c1": b"ACGTACGTNNTT", "c2": b"GGGCC"}
    with open_reference(tmp_path / "ref.fa") as reference:
        assert [reference.fetch("c1", a, b).tobytes() for a, b in ((4, 7), (10, 99), (50, 99))] == [b"ACG", b"TT", b""]
    assert [path.name for path in tmp_path.iterdir()] == ["ref.fa"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no FASTA record"),
        (b"ACGT\n", "no FASTA record"),
        (b"##FILTER=<ID=PASS>\nchr1\n", "no FASTA record"),
        (b"a <b>\nc\n", "no FASTA record"),
        (gzip.compress(TEXT)[:-9], "truncated"),
    ],
)
def test_faults_are_named(tmp_path, data, message):
    (tmp_path / "ref.fa").write_bytes(data)
    with pytest.raises(FormatError, match=message):
        contents(tmp_path / "ref.fa")


@pytest.mark.parametrize("text", [">c1 x\nACGTACGT\n>c2\nGGGG\n", ">c1\nACGT\nACGT\n>c2\nGGGG\n"])
def test_an_index_from_before_an_edit_is_set_aside(tmp_path, text):
    write_reference(tmp_path / "ref.fa", {"c1": "ACGTACGT", "c2": "GGGG"}).write_text(text)
    assert contents(tmp_path / "ref.fa") == {"c1": b"ACGTACGT", "c2": b"GGGG"}


def test_a_file_that_was_cut_after_indexing_is_refused(tmp_path):
    write_reference(tmp_path / "ref.fa", "ACGTACGT").write_text(">chr1\nACGT")
    with pytest.raises(FormatError, match="does not match its index"):
        contents(tmp_path / "ref.fa")


def test_a_missing_block_index_is_not_written_beside_the_file(tmp_path):
    (tmp_path / "ref.fa.gz").write_bytes(bgzip(b">a\nACGT\n"))
    (tmp_path / "ref.fa.gz.fai").write_text("a\t4\t3\t4\t5\n")
    with open_reference(tmp_path / "ref.fa.gz") as reference:
        assert reference.fetch("a", 1, 3).tobytes() == b"CG"
    assert len(list(tmp_path.iterdir())) == 2


def test_the_index_of_a_longer_earlier_file_is_set_aside(tmp_path):
    (tmp_path / "ref.fa").write_text(">first\nACGT\n")
    (tmp_path / "ref.fa.fai").write_text("a\t40\t3\t40\t41\n")
    with open_reference(tmp_path / "ref.fa") as reference:
        assert reference.lengths == {"first": 4}
