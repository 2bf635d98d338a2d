import pytest

from graphphase.errors import FormatError
from graphphase.tools.ancestry.file_layouts import read_populations


def read(folder, text):
    (folder / "pops").write_text(text)
    return list(read_populations(folder / "pops").values())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sample population\nx South Asia\ny South America\n", ["South_Asia", "South_America"]),
        ('x "South Asia"\ny "South America"\n', ["South_Asia", "South_America"]),
        ("x,South Asia\ny,South America\n", ["South_Asia", "South_America"]),
        ("x South Asia\ny Europe\n", ["South_Asia", "Europe"]),
        ("x GBR EUR male\ny GBR EUR female\nz YRI AFR male\n", ["GBR", "GBR", "YRI"]),
        ("x\tGBR\t1\ny\tGBR\t2\n", ["GBR", "GBR"]),
    ],
)
def test_populations_of_several_words(tmp_path, text, expected):
    assert read(tmp_path, text) == expected


@pytest.mark.parametrize(
    "text", ["x South Asia\ny South America\n", "s1 Group 1\ns2 Group 2\n", "sample pop sex\nx A m\ny South Asia f\n"]
)
def test_words_that_may_be_columns_are_refused(tmp_path, text):
    with pytest.raises(FormatError, match="separate the columns with tabs"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "mark", ["#N/A", "#NV", "#REF!", "#NAME?", "NA", "n.a.", "<NA>", "NaN", "NULL", "None", "-", "?"]
)
@pytest.mark.parametrize("separator", "\t, ")
def test_a_mark_for_no_value_is_no_population(tmp_path, mark, separator):
    assert read(tmp_path, f"x #1\ny {mark}\nz NAM\n".replace(" ", separator)) == ["#1", "NAM"]
