from collections import Counter

import numpy as np
import pytest

from graphphase.errors import EvidenceError, FormatError
from graphphase.formats.contacts.duplicates import RecentReads
from graphphase.formats.contacts.library import Library
from graphphase.formats.contacts.reader import read_contacts
from graphphase.formats.contacts.tabbed import NameIndex, tabbed_lines
from graphphase.graph.columns import Strings

# a and b are sequences; p and q count from 1, x and y from 0, and X and Y end the base; m is the mapping quality.
RATED = {
    "pairs": "{r} {a} {p} {b} {q} {s} {t} {m} 60",
    "hic-pro": "{r} {a} {p} {s} {b} {q} {t} 300 HIC_1 HIC_2 {m} 42 ",
    "juicer, medium": "{r} {f} {a} {p} 0 {g} {b} {q} 1 {m} 60",
    "juicer, long": "{f} {a} {p} 0 {g} {b} {q} 1 60 1M A {m} 1M C {r} {r}",
    "bedpe": "{a} {x} {p} {b} {y} {q} {r} {m} {s} {t}",
    "bed": "{a} {x} {p} {r}/1 {m} {s}\n{b} {y} {q} {r}/2 60 {t}",
    "bed without strands": "{a} {x} {p} {r} {m}\n{b} {y} {q} {r} 60",
    "sam without a header": "{r} 65 {a} {p} {m} 1M * 0 0 * *\n{r} 129 {b} {q} 60 1M * 0 0 * *",
}
UNRATED = {
    "pairs without a header": "{r} {a} {p} {b} {q}",
    "hic-pro, seven columns": "{r} {a} {p} {s} {b} {q} {t}",
    "juicer, extra short": "{a} {p} {b} {q}",
    "juicer, extra short with a score": "{a} {p} {b} {q} 1",
    "juicer, short": "{f} {a} {p} 0 {g} {b} {q} 1",
    "juicer, short with a score": "{f} {a} {p} 0 {g} {b} {q} 1 1.0",
    "bed, four columns": "{a} {x} {p} {r}\n{b} {y} {q} {r}",
}
COLUMNS = "#columns: readID chrom1 pos1 chrom2 pos2 strand1 strand2 mapq1 mapq2\n"


def text_of(layout, rows):
    lines = [
        (RATED | UNRATED)[layout].format(
            r=f"r{n}", a=a, b=b, x=x, y=y, p=x + 1, q=y + 1, s=s, t=t, f=16 * (s == "-"), g=16 * (t == "-"), m=m
        )
        for n, (a, x, s, b, y, t, m) in enumerate(rows)
    ]
    return COLUMNS * (layout == "pairs") + "\n".join(lines) + "\n"


def read(tmp_path, text, names="abc", size=1 << 20):
    (tmp_path / "x").write_text(text)
    weights, library = Counter(), Library()
    for batch in read_contacts(tmp_path / "x", list(names), np.full(len(names), 10**6), size, library):
        for sequence, position, weight in zip(*(column.tolist() for column in batch), strict=True):
            weights[*sequence, *position] += weight
    return dict(weights), library


@pytest.mark.parametrize("separator", ["\t", " ", ","])
@pytest.mark.parametrize("names", ["abc", "123"])
@pytest.mark.parametrize("layout", [*RATED, *UNRATED])
def test_every_layout_gives_the_same_contacts(tmp_path, layout, names, separator):
    drawn = np.random.default_rng(0).integers([3, 10**6, 3, 10**6, 4], size=(40, 5)).tolist()
    rows = [(names[a], x, "+", names[b], y, "-", 20 * m) for a, x, b, y, m in drawn]
    expected = {(a, b, x, y): 1 for a, x, b, y, m in drawn if m or layout in UNRATED}
    text = text_of(layout, rows).replace(" ", separator).replace(COLUMNS.replace(" ", separator), COLUMNS)
    found, library = read(tmp_path, text, names, 64)
    assert found == expected
    assert (library.reads, library.unplaced, library.contacts) == (40, 40 - len(expected), len(expected))


def test_a_faulty_field_is_named_in_the_first_line_too(tmp_path):
    with pytest.raises(FormatError, match=r"line 1: field 3 is not a number.*Juicer's short format"):
        read(tmp_path, "0 a NA 0 16 b 9 1\n0 a 5 0 16 b 9 1\n")


def test_a_score_counts_as_that_many_contacts(tmp_path):
    assert read(tmp_path, "a 5 b 9 2.5\na 5 b 9 3\n")[0] == {(0, 1, 4, 8): 5.5}
    with pytest.raises(FormatError, match="line 2: field 5 is no count"):
        read(tmp_path, "a 5 b 9 2.5\na 5 b 9 -3\n")


@pytest.mark.parametrize("layout", ["pairs", "hic-pro", "juicer, long", "bed", "bedpe"])
def test_the_ends_of_one_fragment_are_counted(tmp_path, layout):
    facing = [("a", 100, "+", "a", 400, "-", 60), ("a", 900, "-", "a", 600, "+", 60)]
    circle = [("b", 100, "-", "b", 400, "+", 60)]
    ligated = [("c", 100, "+", "c", 400, "+", 60), ("c", 100, "+", "c", 9000, "-", 60), ("a", 1, "+", "b", 9, "-", 60)]
    _, library = read(tmp_path, text_of(layout, facing + circle + ligated))
    assert (library.contacts, library.unligated, library.self_ligated) == (6, 2, 1)


def test_shotgun_reads_are_named(tmp_path):
    rows = [("a", 1000 * n, "+", "a", 1000 * n + 300, "-", 60) for n in range(200)]
    with pytest.raises(EvidenceError, match="shotgun"):
        read(tmp_path, text_of("bed", [*rows, ("a", 5, "+", "b", 9, "-", 60)]))


def test_mates_with_the_places_of_earlier_ones_are_duplicates(tmp_path):
    one, turned, other = ("a", 5, "+", "b", 9, "-", 60), ("b", 9, "-", "a", 5, "+", 60), ("a", 5, "-", "b", 9, "-", 60)
    found, library = read(tmp_path, text_of("bed", [one, other, turned, one]), size=16)
    assert found == {(0, 1, 5, 9): 2}
    assert (library.reads, library.duplicates) == (4, 2)


def test_recent_reads_agree_with_a_set_until_they_forget():
    places = np.random.default_rng(0).integers(40, size=(2000, 2))
    seen, expected = set(), []
    for pair in map(frozenset, places.tolist()):
        expected.append(pair in seen)
        seen.add(pair)
    alignments = np.repeat(np.arange(2000), 2), np.zeros(4000), places.ravel()
    assert RecentReads(1 << 16).repeats(*alignments).tolist() == expected
    forgetful = RecentReads(64).repeats(*alignments)
    assert 0 < forgetful.sum() < sum(expected)
    assert np.array(expected)[forgetful].all()


def test_monomers_in_bed_are_told_from_illumina_names(tmp_path):
    monomers = "track name=x\na 0 98 r:0:100 60 +\nb 0 200 r:100:300 60 +\nc 0 30 r:300:400 60 +\na 0 50 s:0:50 60 +\n"
    assert sum(read(tmp_path, monomers)[0].values()) == pytest.approx(2)
    mates = "".join(f"{on} {n} {n + 100} M:1:{n}:5000 60 +\n" for n in range(5) for on in "ab")
    assert read(tmp_path, mates)[0] == {(0, 1, n + 50, n + 50): 1 for n in range(5)}


def test_a_bed_that_is_sorted_by_position_is_refused(tmp_path):
    places = np.random.default_rng(0).integers(10**5, size=(1000, 2)).tolist()
    lines = text_of("bed", [("a", x, "+", "a", y, "+", 60) for x, y in places]).splitlines(keepends=True)
    with pytest.raises(FormatError, match=r"sorted by position.*sort -k4,4"):
        read(tmp_path, "".join(sorted(lines, key=lambda line: int(line.split()[1]))))


@pytest.mark.parametrize("layout", [*RATED, *UNRATED])
def test_any_layout_names_a_foreign_sequence(tmp_path, layout):
    with pytest.raises(EvidenceError, match=r"another assembly: it names 'ctg\d'"):
        read(tmp_path, text_of(layout, [("ctg1", 5, "+", "ctg2", 9, "-", 60)]))


@pytest.mark.parametrize(("text", "message"), [("1\t2\t30\n", "matrix of numbered bins"), ("HIC\0\t", "binned map")])
def test_a_binned_map_is_named(tmp_path, text, message):
    with pytest.raises(FormatError, match=message):
        read(tmp_path, text)


def test_fields_and_names_are_found_as_python_finds_them():
    rng = np.random.default_rng(0)
    rows = [[f"n{n}" for n in rng.integers(400, size=rng.integers(2, 6))] for _ in range(200)]
    ((_, lines),) = tabbed_lines(["".join("\t".join(row) + "\n" for row in rows).encode()], "x", "")
    assert (lines.width.tolist(), lines.texts(1).tolist()) == ([len(row) for row in rows], [row[1] for row in rows])
    names, wanted = [row[0] for row in rows], [row[1] for row in rows]
    assert NameIndex(names).find(Strings.of(wanted)).tolist() == [names.index(n) if n in names else -1 for n in wanted]
