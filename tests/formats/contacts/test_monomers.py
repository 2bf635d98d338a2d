"""Pore-C reads that were cut into monomers before they were aligned, and GAF with a header."""

import numpy as np
import pysam
import pytest

from graphphase.errors import EvidenceError, FormatError
from graphphase.formats.contacts.gaf import read_walks
from graphphase.formats.contacts.reader import read_contacts
from graphphase.formats.gfa.gfa1 import parse_gfa1
from graphphase.formats.gfa.scanner import Breaches

KINDS = ["bam", "sam", "paf"]


def contacts(folder, kind, alignments):
    """`alignments` has (name, tags, flag) for sequences of 50 bases, 10 of them clipped. Returns the pairs of rows."""
    path = folder / "alignments"
    if kind == "paf":
        lines = [
            f"{name}{'/1' * (flag & 1)} 50 10 50 + a 9000 {100 * row} {100 * row + 40} 40 40 60 tp:A:P {tags}"
            for row, (name, tags, flag) in enumerate(alignments)
        ]
    else:
        lines = ["@SQ SN:a LN:9000"] + [
            f"{name} {flag} a {100 * row + 1} 60 10H40M * 0 0 {'A' * 40} * NM:i:0 {tags}"
            for row, (name, tags, flag) in enumerate(alignments)
        ]
    path.write_text("".join("\t".join(line.split()) + "\n" for line in lines))
    if kind == "bam":
        pysam.view("-b", "-o", str(folder / "x.bam"), str(path), catch_stdout=False)
        path = folder / "x.bam"
    found = read_contacts(path, ["a"], np.array([9000]), 100)
    return sorted(pair for batch in found for pair in (batch.position // 100).tolist())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "spell",
    [
        lambda read, part: (f"m{read}{part}", f"MI:Z:read{read}", 0),
        lambda read, part: (f"m{read}{part}", f"MI:i:{read}", 0),
        lambda read, part: (f"read{read}:{50 * part:04}:{50 * part + 50:04}", "", 0),
        lambda read, part: (f"run:{read}/ccs:{50 * part + 1}:{50 * part + 50}", "", 0),
    ],
)
def test_monomers_of_one_read_are_in_contact(tmp_path, kind, spell):
    alignments = [spell(read, part) for read, parts in enumerate([3, 1, 2]) for part in range(parts)]
    assert contacts(tmp_path, kind, alignments) == [[0, 1], [0, 2], [1, 2], [4, 5]]


@pytest.mark.parametrize("kind", KINDS)
def test_illumina_names_are_not_taken_for_monomers(tmp_path, kind):
    with pytest.raises(EvidenceError, match="no read with two alignments"):
        contacts(tmp_path, kind, [(f"A1:7:FC:1:1101:{1000 + x}:2000", "", 0) for x in range(5)])


@pytest.mark.parametrize("kind", KINDS)
def test_mates_go_by_their_name_alone(tmp_path, kind):
    mates = [(f"tile:{x}:{x + 50}", "MI:Z:copies", flag) for x in (1, 2) for flag in (65, 129)]
    assert contacts(tmp_path, kind, mates) == [[0, 1], [2, 3]]


def walks(path, text):
    path.write_text(text.replace(" ", "\t"))
    graph = parse_gfa1([b"S\ta\t*\tLN:i:5000\nS\tb\t*\tLN:i:5000\nL\ta\t+\tb\t+\t0M\n"], "graph", True, Breaches())
    return [walk for batch in read_walks(path, graph) for walk in batch.tolist()]


def test_gaf_may_have_a_header(tmp_path):
    assert walks(tmp_path / "x", "@HD VN:Z:1.0\n@RN 7f49\nr 8000 0 8000 + >a>b 10000 1000 9000 9 9 60\n") == [[0, 1]]


@pytest.mark.parametrize("text", ["@HD VN:1.6\n@SQ SN:a LN:5000\n", "@read\nACGT\n+\nIIII\n", ">read\nACGT\n"])
def test_sam_and_reads_are_not_taken_for_gaf(tmp_path, text):
    with pytest.raises(FormatError, match="reads or linear alignments"):
        walks(tmp_path / "x", text)
