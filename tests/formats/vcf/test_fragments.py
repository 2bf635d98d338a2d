import random
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase.errors import FormatError
from graphphase.formats.vcf.fragments import fragment_text, read_fragments

LINE = "2 read1 5 01 9 2 I#5\n"


def plain_line(name, calls):
    ordered = enumerate(sorted(calls.items()))
    runs = [[call for _, call in run] for _, run in groupby(ordered, lambda item: item[1][0] - item[0])]
    words = [f"{run[0][0] + 1} {''.join(str(allele) for _, (allele, _) in run)}" for run in runs]
    return f"{len(runs)} {name} {' '.join(words)} {''.join(chr(33 + q) for run in runs for _, (_, q) in run)}\n"


def parsed(folder, text):
    (folder / "reads.txt").write_text(text)
    return read_fragments(folder / "reads.txt")


CALLS = st.dictionaries(
    st.integers(0, 12) | st.integers(0, 10**12), st.tuples(st.integers(0, 9), st.integers(0, 93)), min_size=1
)


@given(st.lists(CALLS, min_size=1, max_size=5))
def test_reading_and_writing_match_plain_python(tmp_path_factory, reads):
    text = "".join(plain_line(f"r{at}", calls) for at, calls in enumerate(reads))
    table = parsed(tmp_path_factory.mktemp("fragments"), text)
    columns = zip(*(table[name].tolist() for name in ("record", "allele", "quality")), strict=True)
    assert [{r: (a, q) for r, a, q in zip(*row, strict=True)} for row in columns] == reads
    assert fragment_text(table).tobytes().decode() == text


@pytest.mark.parametrize(
    "text", [f"# note\n\n {LINE}".replace(" ", "\t"), LINE.replace("read1", "read1 2 BX -1").rstrip()]
)
def test_tabs_comments_and_hapcut2s_further_words(tmp_path, text):
    assert fragment_text(parsed(tmp_path, text)).tobytes().decode() == LINE


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (">chr1", "number of runs"),
        ("2 a 5 01 II", "lacks some"),
        ("1 a 0 01 II", "a run"),
        ("1 a 5 0A II", "a run"),
        ("2 a 5 01 6 1 III", "ascending"),
        ("1 a 5 011 II", "qualities"),
    ],
)
def test_faults_are_named(tmp_path, line, message):
    with pytest.raises(FormatError, match=f"line 3: .*{message}"):
        parsed(tmp_path, f"{LINE}\n{line}\n")


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    for size in range(len(LINE) - 1):
        with pytest.raises(FormatError):
            parsed(tmp_path, LINE[:size])


def test_damage_gives_a_message_or_ascending_records(tmp_path):
    rng, read = random.Random(0), 0
    for _ in range(300):
        text = list(LINE * 2)
        text[rng.randrange(len(text))] = rng.choice(["", "9" * 20, *" \n#07é"])
        try:
            rows = parsed(tmp_path, "".join(text))["record"].tolist()
        except FormatError:
            continue
        read += 1
        assert all(row and row == sorted(set(row)) and row[0] >= 0 for row in rows)
    assert 30 < read < 270


def test_unaligned_reads_are_named(tmp_path):
    (tmp_path / "reads").write_text("@r\nACGT\n+\nIIII\n")
    with pytest.raises(FormatError, match="not aligned"):
        read_fragments(tmp_path / "reads")
