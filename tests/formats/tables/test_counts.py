import numpy as np
import pytest

from graphphase.errors import FormatError, GraphphaseError
from graphphase.formats.store.folders import save
from graphphase.formats.tables.counts import read_counts, write_counts
from graphphase.formats.tables.parental import read_parental_counts
from graphphase.graph.counts import Counts

COUNTS = Counts.from_totals(["a", "b", "c"], np.array([5, 0, 2]), ["F1", "F 2"], np.array([[1, 9], [0, 0], [3, 0]]))


def saved(tmp_path, text):
    (tmp_path / "t").write_text(text)
    return tmp_path / "t"


def test_counts_come_back_from_text_a_store_and_an_output_folder(tmp_path):
    write_counts(COUNTS, tmp_path / "counts.tsv")
    assert (tmp_path / "counts.tsv").read_text() == "node\tmarkers\tF1\tF 2\na\t5\t1\t9\nb\t0\t0\t0\nc\t2\t3\t0\n"
    assert read_counts(tmp_path / "counts.tsv") == read_counts(tmp_path) == COUNTS
    native = COUNTS.take_samples(np.array([1]))
    save(native, tmp_path / "counts")
    assert read_counts(tmp_path / "counts") == read_counts(tmp_path) == native


def test_a_spreadsheets_notes_and_sums_are_left_out(tmp_path, caplog):
    text = "node,markers,F1,F 2,Notes\na,5,1,9,odd\nb,0,0,0,\nc,2,3,0,\nTotal,7,4,9,\n"
    assert read_counts(saved(tmp_path, text)) == COUNTS
    assert "'Notes'" in caplog.text


def test_row_numbers_from_a_data_frame_are_no_sample(tmp_path):
    assert read_counts(saved(tmp_path, ",Node,F1,Markers,F 2\n0,a,1,5,9\n1,b,0,0,0\n2,c,3.0,2,0\n")) == COUNTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node,markers\na,1\n", "no samples"),
        ("node,markers,F1\n", "no nodes"),
        ("node,markers,F1,F1\na,1,1,1\n", "'F1' has 2 columns"),
        ("node,markers,,F1\na,1,1,1\n", "column 3 has no name"),
        ("node,mat,pat\na,1,1\n", "node, markers"),
    ],
)
def test_bad_counts_are_named(tmp_path, text, message):
    with pytest.raises(FormatError, match=message):
        read_counts(saved(tmp_path, text))


def test_a_sample_never_takes_the_place_of_a_column(tmp_path):
    with pytest.raises(GraphphaseError, match="rename"):
        write_counts(Counts.from_totals(["a"], np.ones(1), ["markers"], np.ones((1, 1))), tmp_path / "t")


@pytest.mark.parametrize(
    "text",
    [
        "node\tmat\tpat\tmat:pat\tcolor\na\t1\t25\t1:25\t#AAAAAA\nb\t0\t0\t0:0\t#AAAAAA\n",
        "a\t1\t25\t1:25\t#AAAAAA\nb\t0\t0\t0:0\t#AAAAAA\n",
        "a 1 25\nb 0 0\n",
        "Node,color,Father,Mother\na,#AAAAAA,25,1\nb,#AAAAAA,0,0\n",
        "# contig;paternal;maternal\na;25;1\nb;0;0\n",
    ],
)
def test_parental_counts_put_the_father_first(tmp_path, text):
    counts = read_parental_counts(saved(tmp_path, text))
    assert counts.sample_names == ["paternal", "maternal"]
    assert [part.tolist() for part in counts.totals()] == [[26, 0], [[25, 1], [0, 0]]]


@pytest.mark.parametrize("text", ["", "node\tassignment\tcolor\na\tPATERNAL\t#8888FF\n", "node,hap1,hap2\na,1,2\n"])
def test_a_table_without_parental_counts_is_refused(tmp_path, text):
    with pytest.raises(FormatError, match="node, mat and pat"):
        read_parental_counts(saved(tmp_path, text))


def test_verkkos_two_tables_agree(shared_data):
    folder = shared_data / "gfa" / "verkko_hg002_trio"
    counts = read_parental_counts(folder / "hg002.colors.tsv")
    assert counts == read_parental_counts(folder / "hg002.colors_coverage_chr.csv")
    assert len(counts.nodes) == 1825 and counts.totals()[1][1].tolist() == [25, 0]
