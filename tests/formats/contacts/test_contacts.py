import gzip
from collections import Counter
from itertools import combinations

import numpy as np
import pysam
import pytest

from graphphase.errors import EvidenceError, FormatError
from graphphase.formats.contacts.gaf import read_walks
from graphphase.formats.contacts.layout import read_layout
from graphphase.formats.contacts.reader import read_contacts
from graphphase.formats.gfa.read_write import read_gfa

NAMES, LENGTHS = ["a", "bb", "c"], np.array([1000, 2000, 3000])
HEADER = "@HD\tVN:1.6\n" + "".join(f"@SQ\tSN:{n}\tLN:{size}\n" for n, size in zip(NAMES, LENGTHS, strict=True))


def found(path, size=1 << 20):
    weights = Counter()
    for batch in read_contacts(path, NAMES, LENGTHS, size):
        for sequence, position, weight in zip(*(column.tolist() for column in batch), strict=True):
            weights[*sequence, *position] += weight
    return dict(weights)


def as_bam(sam):
    with pysam.AlignmentFile(sam) as text, pysam.AlignmentFile(sam.with_suffix(".bam"), "wb", template=text) as out:
        for record in text:
            out.write(record)
    return sam.with_suffix(".bam")


@pytest.mark.parametrize("size", [8, 100, 1 << 20])
@pytest.mark.parametrize("kind", ["paf", "sam", "bam"])
def test_the_unique_alignments_of_a_read_are_in_contact(tmp_path, kind, size):
    rng, lines, expected = np.random.default_rng(0), [], Counter()
    for read in range(30):
        fragments = [(rng.integers(3), rng.integers(999), rng.choice([0, 60, 60])) for _ in range(rng.integers(1, 6))]
        for i, (on, at, mapq) in enumerate(fragments):
            paf = f"r{read}/{i % 2 + 1}\t9\t0\t1\t+\t{NAMES[on]}\t{LENGTHS[on]}\t{at}\t{at + 1}\t1\t1\t{mapq}"
            lines.append(paf if kind == "paf" else f"r{read}\t0\t{NAMES[on]}\t{at + 1}\t{mapq}\t1M\t*\t0\t0\t*\t*")
        lines += [f"r{read}\t256\ta\t1\t60\t1M\t*\t0\t0\t*\t*"] * (kind != "paf")
        unique = [fragment for fragment in fragments if fragment[2]]
        for first, second in combinations(unique, 2):
            expected[first[0], second[0], first[1], second[1]] += 2 / len(unique)
    path = tmp_path / "contacts.txt"
    path.write_text(HEADER * (kind != "paf") + "\n".join(lines))
    assert found(as_bam(path) if kind == "bam" else path, size) == pytest.approx(dict(expected))


def test_pairs_leave_out_unmapped_duplicate_and_doubtful_ends(tmp_path, caplog):
    rows = ["a 1 c 3000 UU 60 60", "! 0 c 5 NU 0 60", "a 2 c 5 DD 60 60", "a 3 c 5 UU 60 1", "a 4 chrM 5 UU 60 60"]
    text = "## pairs format v1.0\n#columns: readID chrom1 pos1 chrom2 pos2 pair_type mapq1 mapq2\n"
    text += "".join(f"r {row}\r\n".replace(" ", "\t") for row in rows)
    (tmp_path / "x").write_bytes(gzip.compress(text.encode()))
    assert found(tmp_path / "x", 8) == {(0, 2, 0, 2999): 1}
    assert "'chrM'" in caplog.text


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("r\tctg1\t5\tctg2\t9\n", EvidenceError, "another assembly: it names 'ctg1'.* like 'a'"),
        ("#chromsize: bb 2001\nr\ta\t5\tc\t9\n", EvidenceError, "'bb' has 2,001 bases there but 2,000 here"),
        ("r\ta\t1001\tc\t9\n", EvidenceError, "position 1,001 on 'a'"),
        ("r\t9\t0\t9\t+\ta\t999\t0\t9\t9\t9\t60\n", EvidenceError, "'a' has 999 bases"),
        ("r\t9\t0\t9\t+\ta\t1000\t0\t9\t9\t9\t60\n", EvidenceError, "no read with two alignments"),
        ("r\ta\t5\tc\t9\n\nr\ta\tx\tc\t9\n", FormatError, "line 3: field 3 is not a number"),
        ("r\ta\t5\tc\t9\nr\ta\t5\n", FormatError, "line 2: the line has fewer than 4"),
        ("@HD\tVN:1.6\tSO:coordinate\n", FormatError, "sorted by position.*samtools collate"),
        ("@r\nACGT\n+\nIIII\n", FormatError, "not aligned"),
        ("", FormatError, "empty"),
    ],
)
def test_unusable_contacts_get_a_message(tmp_path, text, error, message):
    (tmp_path / "x").write_text(text)
    with pytest.raises(error, match=message):
        found(tmp_path / "x")


def test_a_bam_that_is_foreign_or_cut_short_gets_a_message(tmp_path):
    (tmp_path / "x.sam").write_text("@SQ\tSN:ctg\tLN:50\n" + "r\t0\tctg\t1\t60\t1M\t*\t0\t0\t*\t*\n" * 2)
    bam = as_bam(tmp_path / "x.sam")
    with pytest.raises(EvidenceError, match=r"'ctg'.*'a'"):
        found(bam)
    bam.write_bytes(bam.read_bytes()[:-40])
    with pytest.raises(FormatError, match="truncated"):
        found(bam)


def walks(tmp_path, *rows):
    segments = "".join(f"S\t{name}\t*\tLN:i:5000\n" for name in "abc")
    (tmp_path / "g.gfa").write_text(segments + "L\ta\t+\tb\t-\t1000M\nL\tb\t-\tc\t+\t1000M\n")
    (tmp_path / "x").write_text("".join("r\t9\t0\t9\t+\t{}\t{}\t{}\t{}\t9\t9\t{}\n".format(*r.split()) for r in rows))
    return [walk for batch in read_walks(tmp_path / "x", read_gfa(tmp_path / "g.gfa"), 16) for walk in batch.tolist()]


def test_a_walk_drops_end_nodes_that_it_barely_leaves_the_overlap_of(tmp_path):
    rows = [">a<b>c 13000 0 13000 60", ">a<b>c 13000 3600 13000 60", "<c>b<a 13000 0 9400 60", ">a<b 9000 0 9000 0"]
    assert walks(tmp_path, *rows, "* 0 0 0 255", "a 5000 0 99 60") == [[0, 1, 2], [1, 2], [1, 2]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (">x<y 9 0 9 60", "names 'x'.* like 'a'"),
        (">b 5000 0 900 60", "inside nodes, such as 'b'"),
        ("* 0 0 0 0", "no al"),
    ],
)
def test_useless_walks_get_a_message(tmp_path, row, message):
    with pytest.raises(EvidenceError, match=message):
        walks(tmp_path, row)


def test_places_on_haplotigs_and_scaffolds_are_lifted_to_nodes(tmp_path):
    gfa = [f"S {name} * LN:i:1000" for name in "msabc"] + ["L m + s + 0M", "L s + a - 100M", "L s + b + 100M"]
    gfa += ["J a - c + *", "P p#1#chr01.1 s+,a-;c+ *", "P p#2#chr01.1 m+,s+ *", "P p#2#chr01.2 b+ *"]
    agp = ["p#1#chr01 1 3000 1 W p#1#chr01.1 1 3000 +", "p#2#chr01 1 1400 1 W p#2#chr01.1 1 1400 +"]
    agp += ["p#2#chr01 1401 1500 2 U 100 contig no na", "p#2#chr01 1501 2500 3 W p#2#chr01.2 1 1000 +"]
    nodes = ["node chromosome haplotypes flags", "m . . misjoin", "s chr01 1,2 .", "a chr01 1 ."]
    for name, lines in (("phased.gfa", gfa), ("scaffolds.agp", agp), ("nodes.tsv", nodes)):
        (tmp_path / name).write_text("\n".join(lines).replace(" ", "\t") + "\n")
    phased = read_layout(tmp_path)

    def lifted(name, position):
        (node,), (along,) = phased.layout.lift(np.array([phased.layout.names.index(name)]), np.array([position]))
        return ("msabc"[node], along) if node >= 0 else None

    expected = {899: ("s", 899), 900: ("a", 999), 1899: ("a", 0), 1900: None, 2000: ("c", 0)}
    assert {at: lifted("p#1#chr01.1", at) for at in expected} == expected
    expected = {0: ("m", 600), 400: ("s", 0), 1450: None, 1507: ("b", 7)}
    assert {at: lifted("p#2#chr01", at) for at in expected} == expected
    assert lifted("b", 5) == ("b", 5)
    assert phased.mask.tolist() == [0, 3, 1, 0, 0]
