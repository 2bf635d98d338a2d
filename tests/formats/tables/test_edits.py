import pytest

from graphphase.errors import FormatError
from graphphase.formats.tables.edits import read_edits
from graphphase.graph.assembly import AssemblyGraph

# a+ b+, a+ b-, b+ c+
GRAPH = AssemblyGraph({"name": ["a", "b", "c"], "length": [9, 9, 9]}, {"source": [0, 0, 2], "target": [2, 3, 4]})


def read(tmp_path, text):
    (tmp_path / "edits").write_text(text)
    return read_edits(tmp_path / "edits", GRAPH, ploidy=4)


@pytest.mark.parametrize(
    "text",
    [
        "action\tnode\tother\tchromosome\thaplotypes\ndrop\tc\t.\t.\t.\ncut\ta\tb\npin\tb\t\tchr03\t1,3\n",
        "drop c  # a tip\n\nCUT b a\npin b chr03 1,3\n",
        "action node other chromosome haplotypes\ndrop c\ncut a b\npin b Chr3 1, 3\n",
        'Node,Action,Haplotypes,Chromosome,Other,Note\nc,drop,,,,why\na,cut,,,b,\nb,pin,"3,1",3,,\n',
        "drop,c\ncut,a,b\npin,b,chr03,1,3\n",
    ],
)
def test_edits_are_read_with_or_without_a_header(tmp_path, text):
    edits = read(tmp_path, text)
    assert (edits.dropped.tolist(), edits.cut.tolist()) == ([False, False, True], [True, True, False])
    assert [edits.pins[name].tolist() for name in ("node", "chromosome", "mask")] == [[1], [2], [0b101]]


@pytest.mark.parametrize("line", ["cut a+ b-", "cut b+ a-"])
def test_strands_pick_one_link_from_either_side(tmp_path, line):
    assert read(tmp_path, line).cut.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("remove a", "unknown action 'remove'"),
        ("drop z", "no node 'z'; use its names, such as 'a'"),
        ("drop a b", "drop NODE"),
        ("cut a", "cut NODE OTHER"),
        ("cut a c", "no link"),
        ("cut a- b+", "check the strands"),
        ("pin a chr00 1", "not a chromosome"),
        ("pin a chr01 5", "from 1 to 4"),
        ("pin a chr01 0", "from 1 to 4"),
        ("pin b chr01 2", "two places"),
        ("drop b", "both dropped and pinned"),
    ],
)
def test_a_bad_edit_gets_its_cause_and_line(tmp_path, line, message):
    with pytest.raises(FormatError, match=f"line 2: .*{message}"):
        read(tmp_path, f"pin b chr01 1\n{line}\n")
