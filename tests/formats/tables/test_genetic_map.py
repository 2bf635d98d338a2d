import numpy as np
import pytest

from graphphase.errors import FormatError
from graphphase.formats.tables.genetic_map import read_genetic_map

POINTS = [(1000, 0.5), (2000, 1.5), (1_002_000, 2.5)]


def laid_out(row, header=""):
    return header + "".join(row.format(bp=bp, cm=cm) + "\n" for bp, cm in POINTS)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "genetic.map").write_text(text)
        return read_genetic_map(tmp_path / "genetic.map")

    return read


@pytest.mark.parametrize(
    "text",
    [
        laid_out("1 . {cm} {bp}") + "2 . 0 5\n",
        laid_out("{bp}\tchr1\t{cm}", "pos\tchr\tcM\n"),
        laid_out("{bp} 1 {cm}"),
        laid_out("{bp} 0.7 {cm} ", "position COMBINED_rate(cM/Mb) Genetic_Map(cM)\n"),
        laid_out("{bp} 0 {cm}"),
        laid_out("Chr01,{bp},{cm}"),
        laid_out("1 {bp} 0.7 {cm}"),
        laid_out("{cm}\t\t{bp:,}", "A map\n" + "# note\n" * 300 + "#cM\t\tbp\n# 0.1\t\t7\n"),
        laid_out("1;{bp};{cm}", "chrom;bp;cM\n").replace(".", ","),
        "1 2000 1.5\nchr1 1002000 2.5\n1 1000 0.5\n",
    ],
    ids=lambda _: "",
)
def test_layouts(read, text):
    assert read(text).at("chr1", np.array([1000, 1500, 502_000])) == pytest.approx([0.5, 1, 2])


def test_the_mean_rate_holds_beyond_the_ends(read):
    assert read("1 1000 1.5\n1 3000 2.5\n").at("1", np.array([0, 5000])) == pytest.approx([1, 3.5])
    assert read("1000 0.1 2.5\n").at("any", np.array([0, 2000])) == pytest.approx([0, 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pos chr cM\n", "no row of numbers"),
        ("1000 0.5\n", "2 columns"),
        ("c1 a 0.5 1000\nc1 b NaN 2000\n", "line 2: 'NaN' is not a number"),
        ("c1 a NaN 1000\nc1 b 0.5 2000\n", "line 1: the row is not understood: 'c1 a NaN 1000'"),
        ("1 1000 0.5\n1 2000 0.4\n", "line 2: the genetic position falls"),
        ("2 1000 0.5\n", "no contig 'chr1', only '2'"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(FormatError, match=message):
        read(text).at("chr1", np.array([1]))
