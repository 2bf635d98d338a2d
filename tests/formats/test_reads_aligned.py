"""The guards that keep htslib off the network, tried on their own so that a fault could reach nothing."""

import os

import pysam
import pytest

from graphphase.errors import FormatError
from graphphase.formats.reads_aligned import keep_reference_search_local, refuse_remote_reference


@pytest.mark.parametrize(
    ("given", "kept"),
    [("", os.devnull), ("https://a.invalid:8080/md5/%s", os.devnull), ("/a/%s:URL=http://a.invalid/%s:/b", "/a/%s:/b")],
)
def test_only_folders_stay_in_the_reference_path(monkeypatch, given, kept):
    monkeypatch.setenv("REF_PATH", given)
    keep_reference_search_local()
    assert os.environ["REF_PATH"] == kept


def test_a_reference_at_an_address_needs_a_local_copy(tmp_path):
    def header(place):
        return pysam.AlignmentHeader.from_dict({"SQ": [{"SN": "one", "LN": 4, "UR": place}]})

    for name in ("one", "two"):
        (tmp_path / f"{name}.fa").write_text(f">{name}\nACGT\n")
    refuse_remote_reference("r.cram", header("file:///genome.fa"), None)
    refuse_remote_reference("r.cram", header("ftp://a.invalid/genome.fa"), str(tmp_path / "one.fa"))
    for reference in (None, str(tmp_path / "two.fa")):
        with pytest.raises(FormatError, match="nothing is ever downloaded"):
            refuse_remote_reference("r.cram", header("ftp://a.invalid/genome.fa"), reference)
