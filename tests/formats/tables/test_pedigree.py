import pytest

from graphphase.errors import FormatError
from graphphase.formats.tables.pedigree import read_pedigree


def trios(path):
    pedigree = read_pedigree(path)
    names = [*pedigree.names, None]
    return {names[at]: (names[a], names[b]) for at, (a, b) in enumerate(pedigree.parents) if max(a, b) >= 0}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "family.ped").write_text(text)
        return trios(tmp_path / "family.ped")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "f kid dad mum 1 0\nf dad 0 0 1 0\n",
        "# a trio\r\nf\tkid\tdad\tmum\r\n\r\nf\tmum\t\t\r\nf\tkid\tdad\tmum",
        "dad mum kid\n",
        "father mother child\ndad mum kid\n",
        "#FID IID PAT MAT SEX\nf kid dad mum 1\n",
        "Our father and mother\nDam;Sire;ID\nmum;dad;kid\nNA;.;dad\n",
        '"family","individual","father","mother"\n"f","kid","dad","mum"\n',
        "family\t\tindividual\tfather\tmother\nf\t\tkid\tdad\tmum\n",
    ],
)
def test_layouts(read, text):
    assert read(text) == {"kid": ("dad", "mum")}


@pytest.mark.parametrize(
    "text",
    [
        "t mother 0 0 0 0\nt father 0 0 0 0\nt child father mother 0 0\n",
        "fam child father mother\nfam father 0 0\n",
        "fam child father mother 1 0\n",
        "father mother child\n",
        "family individual father mother\nfam child father mother\n",
    ],
)
def test_samples_may_be_named_like_the_columns(read, text):
    assert read(text) == {"child": ("father", "mother")}


def test_one_parent_may_be_unknown_or_both_the_same(read):
    assert read("f a 0 m\nf b a a\n") == {"a": (None, "m"), "b": ("a", "a")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("f kid dad mum\nf dad\n", "line 2: the row has 2 columns"),
        ("f 0 dad mum\n", "line 1: the row names no individual"),
        ("f kid dad mum\ng kid dad aunt\n", "line 2: 'kid' is listed twice"),
        ("f z a 0\nf a b 0\nf b a 0\n", "'[ab]' is their own ancestor"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(FormatError, match=message):
        read(text)


def test_public_files_give_the_trios_of_splitting_their_lines(shared_data):
    paths = list((shared_data / "reads").rglob("*.ped"))
    assert paths
    for path in paths:
        rows = [line.split() for line in path.read_text().splitlines() if line.strip() and line[0] != "#"]
        expected = {row[1]: tuple(None if p == "0" else p for p in row[2:4]) for row in rows if row[2:4] != ["0", "0"]}
        assert trios(path) == expected, path
