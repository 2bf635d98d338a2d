"""Totals, row names, units and error values, in each kind of table."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase.errors import FormatError
from graphphase.formats.sequences.samples import read_sheet
from graphphase.formats.tables.cells import escape_formulas, unescaped
from graphphase.formats.tables.counts import read_counts, write_counts
from graphphase.formats.tables.genetic_map import read_genetic_map
from graphphase.formats.tables.intervals import read_genes, read_lengths
from graphphase.formats.tables.parental import read_parental_counts
from graphphase.formats.tables.pedigree import read_pedigree
from graphphase.formats.tables.rows import row_writer
from graphphase.formats.tables.table import read_table
from graphphase.graph.counts import Counts


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        if not isinstance(text, str):
            text = "".join("\t".join(map(str, row)) + "\n" for row in text)
        (tmp_path / "t").write_text(text, encoding)
        return tmp_path / "t"

    return write


def points(path):
    return {contig: np.round(own, 6).tolist() for contig, own in read_genetic_map(path).points.items()}


def family(path):
    pedigree = read_pedigree(path)
    names = [*pedigree.names.tolist(), None]
    pairs = zip(names, pedigree.parents.tolist(), strict=False)
    return {name: (names[father], names[mother]) for name, (father, mother) in pairs if max(father, mother) >= 0}


def parental(path):
    return read_parental_counts(path).totals()[1].tolist()


HITS = np.random.default_rng(1).integers(0, 50, (12, 4)).tolist()
COUNTS = [["node", "markers", *"abcd"], *([f"u{at}", 100, *row] for at, row in enumerate(HITS))]
MAP = [["chrom", "position", "cM"], *(["chr1", 1 + 2_500_000 * at, 3 * at] for at in range(20))]
TABLES = {
    "counts": (read_counts, COUNTS),
    "parental": (parental, [["node", "mat", "pat"], ["u1", 5, 0], ["u2", 0, 7], ["u3", 9, 1]]),
    "map": (points, MAP),
    "lengths": (read_lengths, [["chrom", "length"], ["c1", 900], ["c2", 800], ["c3", 700]]),
    "bed": (read_genes, [["chrom", "start", "end", "name"], [1, 5, 9, "a"], [1, 20, 30, "b"], [2, 4, 8, "c"]]),
    "pedigree": (family, [["individual", "father", "mother"], *([f"k{at}", "A", "B"] for at in range(3))]),
}
each_table = pytest.mark.parametrize(("read", "rows"), TABLES.values(), ids=TABLES)


@each_table
@pytest.mark.parametrize("at", [1, 2, 99])
@pytest.mark.parametrize("label", ["Total", "Grand Total", "c1 Total", "SUM:"])
def test_totals_are_skipped_wherever_they_stand(file, read, rows, at, label):
    clean = read(file(rows))
    assert read(file([*rows[:at], [label, *[1000] * (len(rows[0]) - 1)], *rows[at:]])) == clean


@each_table
@pytest.mark.parametrize("name", [None, "", "Unnamed: 0", "X"])
def test_row_numbers_are_no_column(file, read, rows, name):
    clean, header = read(file(rows)), rows[0] if name is None else [name, *rows[0]]
    assert read(file([header, *([at, *row] for at, row in enumerate(rows[1:], 1))])) == clean


@pytest.mark.parametrize("kind", ["counts", "parental", "lengths", "pedigree"])
@pytest.mark.parametrize("corner", [[], [""]])
def test_the_names_may_be_a_data_frames_row_names(file, kind, corner):
    read, rows = TABLES[kind]
    assert read(file(rows)) == read(file([[*corner, *rows[0][1:]], *rows[1:]]))


def test_r_quotes_its_row_names_and_numbers_may_be_either(file):
    counts = read_counts(file('"node" "markers" "a" "b"\n"1" "u1" 100 4 50\n"2" "u2" 200 90 0\n'))
    assert counts == read_counts(file("node markers a b\nu1 100 4 50\nu2 200 90 0\n"))
    with pytest.raises(FormatError, match="line 1: the header is one cell short"):
        read_counts(file("node markers a\n1 100 4 50\n2 200 90 0\n"))


@pytest.mark.parametrize("kind", ["counts", "parental", "map", "lengths", "bed", "pedigree"])
def test_a_row_that_begins_with_an_error_value_is_no_comment(file, kind):
    read, rows = TABLES[kind]
    with pytest.raises(FormatError, match=r"line 3: the row (has|names) no"):
        read(file([*rows[:2], ["#N/A", *rows[2][1:]], *rows[3:]]))


@pytest.mark.parametrize("at", [1, 6])
@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("length", lambda row: 5000),
        ("Node length (bp)", lambda row: 5000),
        ("utg_len", lambda row: 5000 + row),
        ("GC", lambda row: 0.41),
        ("Razem", lambda row: sum(HITS[row])),
        ("i", lambda row: row),
        ("Notes", lambda row: "odd" if row else 2),
    ],
)
def test_a_column_that_describes_the_nodes_is_no_sample(file, at, name, cell, caplog):
    rows = [[*row[:at], cell(n) if n >= 0 else name, *row[at:]] for n, row in enumerate(COUNTS, -1)]
    assert read_counts(file(rows)) == read_counts(file(COUNTS))
    assert repr(name) in caplog.text


def test_samples_and_individuals_may_be_named_like_figures(file):
    names = ["Max", "Len", "GC", "total_1"]
    assert read_counts(file([["node", "markers", *names], *COUNTS[1:]])).sample_names == names
    assert family(file("id,father,mother\nMax,7,8\n")) == {"Max": ("7", "8")}


@pytest.mark.parametrize(
    ("header", "bases", "cm"),
    [("position (Mb)\tcM", 1e6, 1), ("pos_kb\tc M", 1e3, 1), ("Mb\tMorgans", 1e6, 100), ("bp\tgenetic (M)", 1, 100)],
)
def test_a_map_is_read_in_the_units_of_its_header(file, header, bases, cm):
    rows = [["chrom", header], *([name, bp / bases, distance / cm] for name, bp, distance in MAP[1:])]
    assert points(file(rows)) == points(file(MAP))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (lambda bp, cm: [1, ".", float(bp), bp], "the cM are bases"),
        (lambda bp, cm: [1, ".", cm / 100, bp], "the cM are Morgans"),
        (lambda bp, cm: [1, ".", 0, bp], "no genetic distances"),
        (lambda bp, cm: [1, ".", cm, bp // 1000], "kb or Mb"),
        (lambda bp, cm: [1, bp / 1e6, cm], "decimals.* not bases"),
        (lambda bp, cm: ["chr1", bp / 1e6, cm], "decimals.* not bases"),
    ],
)
def test_a_map_on_another_scale_is_named(file, row, message):
    with pytest.raises(FormatError, match=message):
        read_genetic_map(file([row(bp, cm) for _, bp, cm in MAP[1:]]))


def test_one_cell_does_not_change_a_maps_layout(file):
    rows = [[1, at + 1, cm, bp] for at, (_, bp, cm) in enumerate(MAP[1:])]
    rows[7][3] = "17500O01"
    with pytest.raises(FormatError, match="line 8: '17500O01' is not a number"):
        read_genetic_map(file(rows))


def test_genes_and_lengths_follow_their_header(file):
    assert read_genes(file("Gene,Chr,Start (kb),End (kb)\ng,1,1.5,2\n")) == {"1": [(1501, 2000, "g")]}
    assert read_lengths(file("chrom;length (Mb)\nc1;88,5\n")) == {"c1": 88_500_000}


@pytest.mark.parametrize(
    ("first", "second", "father_first"),
    [
        ("paternal_compress", "maternal_compress", True),
        ("maternal_compress", "paternal_compress", False),
        ("tomato_father", "tomato_mother", True),
        ("HG004", "pat", False),
        ("cowDam", "bull7", False),
        ("male", "female", True),
    ],
)
def test_verkko_names_its_columns_after_the_databases(file, first, second, father_first):
    rows = [["node", first, second, f"{first}:{second}", "color"], ["u1", 500, 0, "500:0", "#8888FF"]]
    assert parental(file(rows)) == [[500, 0] if father_first else [0, 500]]


@pytest.mark.parametrize("names", [("HG003", "HG004"), ("2001", "2002"), ("tomato", "patty"), ("mat", "x_mother")])
def test_the_parents_are_never_guessed_from_their_order(file, names):
    with pytest.raises(FormatError, match=r"which of .* is the mother"):
        parental(file([["node", *names, ":".join(names), "color"], ["u1", 500, 0, "500:0", "#8888FF"]]))


def test_a_colour_in_the_first_column_is_no_comment_and_a_fence_is_no_row(file):
    assert parental(file("```tsv\ncolor\tnode\tmat\tpat\n#8888FF\tu1\t0\t7\n```\n")) == [[7, 0]]


def test_a_breeders_pedigree_and_one_from_pandas(file):
    assert family(file("Cross,Plant,Female,Male\nX,k0,Ada,Bram\n")) == {"k0": ("Bram", "Ada")}
    path = file("id,father,mother,sex\n1,,#N/A,1.0\n2,,,2.0\n3,1.0,2.0,\n")
    assert family(path) == {"3": ("1", "2")}
    pedigree = read_pedigree(path)
    assert dict(zip(pedigree.names, pedigree.nodes["sex"].tolist(), strict=True)) == {"1": 1, "2": 2, "3": 0}


@pytest.mark.parametrize("header", ["Kreuzung,Pflanze,Mutter,Vater", "Cross,Code,Female,Male", "V1,V2,V3,V4"])
def test_an_unknown_header_is_no_family(file, header):
    with pytest.raises(FormatError, match=r"line 1: .* seems to be a header"):
        read_pedigree(file(header + "\n" + "".join(f"X,k{at},Ada,Bram\n" for at in range(6))))


def test_one_wide_row_does_not_change_a_pedigrees_layout(file):
    with pytest.raises(FormatError, match="line 3: the row has 4 columns"):
        read_pedigree(file("A B k1\nA B k2\nA B k3 dead\n"))


@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "Žluťoučký"), ("cp1252", "Peña"), ("utf-8", "crèmeÅ±")])
def test_a_sheet_in_a_code_page(file, tmp_path, encoding, name, caplog):
    (tmp_path / "r.fq").touch()
    assert [sample.name for sample in read_sheet(file(f"sample,path\n{name},r.fq\n", encoding))] == [name]
    assert (f"taken for {encoding}: line 2 has {name!r}" in caplog.text) == (encoding != "utf-8")


@given(st.text(st.characters(categories=["L", "S", "Nd"]), min_size=1, max_size=12))
def test_utf_8_is_never_taken_for_a_code_page(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names"
    path.write_text(f"node\thits\nx{name}\t1\n", "utf-8")
    assert read_table(path, {"node": [], "hits": []}).texts("node") == [f"x{name}"]


def test_formulas_are_text_in_our_tables_and_read_back(tmp_path):
    names = ["=1+1", "@a", "-x", "'=b", "+1", "c"]
    counts = Counts.from_totals(names, np.full(6, 9), names, np.eye(6, dtype=int))
    write_counts(counts, tmp_path / "t")
    assert (tmp_path / "t").read_text().startswith("node\tmarkers\t'=1+1\t'@a\t'-x\t''=b\t+1\tc\n'=1+1\t9\t")
    assert read_counts(tmp_path / "t") == counts
    with row_writer(tmp_path / "rows", ["sample", "=A1", "change"]) as write:
        write([["=1+1", -2.5, "-AC"], ["-", -np.inf, "+A+1"]])
    assert (tmp_path / "rows").read_text() == "#sample\t'=A1\tchange\n'=1+1\t-2.5\t-AC\n-\t-inf\t'+A+1\n"


@given(st.text("='+-@1.Ax", max_size=5))
def test_escaping_is_undone(cell):
    assert unescaped(escape_formulas(cell)) == cell
