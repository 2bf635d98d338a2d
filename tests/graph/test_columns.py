import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase.graph.columns import Ragged, Strings, Table, frozen, lowest_per_group, offsets_of, spans


def ragged(rows):
    return Ragged(np.array([value for row in rows for value in row], np.int64), offsets_of([len(row) for row in rows]))


def test_freezing_leaves_the_original_writeable_and_copies_nothing():
    values = np.arange(3)
    view = frozen(values)
    with pytest.raises(ValueError, match="read-only"):
        view[0] = 9
    assert values.flags.writeable and np.shares_memory(values, view)


def test_spans_list_every_index():
    assert spans(np.array([5, 9, 2]), np.array([2, 0, 3])).tolist() == [5, 6, 2, 3, 4]


@given(st.lists(st.lists(st.integers(0, 9), max_size=4), min_size=1), st.data())
def test_ragged_rows_behave_like_lists(rows, data):
    column = ragged(rows)
    picks = data.draw(st.lists(st.integers(0, len(rows) - 1)))
    mask = np.arange(len(rows)) % 2 == 0
    assert column.tolist() == rows
    assert column[-1].tolist() == rows[-1]
    assert column.take(np.array(picks, np.int64)).tolist() == [rows[i] for i in picks]
    filled = column.take(column.sizes > 0)
    assert list(zip(filled.firsts, filled.lasts, strict=True)) == [(row[0], row[-1]) for row in rows if row]
    assert column.take(mask).tolist() == rows[::2]
    assert Ragged.grouped(column.rows[::-1], column.values[::-1], len(rows)).tolist() == [row[::-1] for row in rows]


def test_long_rows_are_taken_like_short_ones():
    rows = [list(range(1000)), [], list(range(5, 900))]
    assert ragged(rows).take(np.array([2, 1, 0])).tolist() == rows[::-1]


def test_a_row_past_the_end_is_an_error():
    with pytest.raises(IndexError):
        ragged([[1]])[1]


@pytest.mark.parametrize("offsets", [[], [1, 3], [0, 2], [0, 2, 1, 3], [[0, 3]]])
def test_offsets_must_cover_the_values(offsets):
    with pytest.raises(ValueError, match="offsets"):
        Ragged([1, 2, 3], offsets)


@given(st.lists(st.text(), unique=True))
def test_strings_keep_any_text(texts):
    column = Strings.of(texts)
    assert list(column) == [column[row] for row in range(len(texts))] == texts
    assert column.find([*texts, "".join(texts) + "?"]).tolist() == [*range(len(texts)), -1]


def test_a_table_takes_rows_from_every_kind_of_column():
    table = Table({"name": ["a", "bc"], "matrix": np.eye(2), "list": ragged([[1, 2], []])})
    second = Table({"name": np.array(["bc"]), "matrix": [[0.0, 1.0]], "list": ragged([[]])})
    assert table.take(np.array([1])) == table.take(np.array([False, True])) == second


def test_adding_a_column_shares_the_rest_and_leaves_the_table():
    table = Table({"a": [1, 2]})
    wider = table.with_columns(b=[3, 4])
    assert "b" not in table and np.shares_memory(wider["a"], table["a"])
    assert (table.get("b", -1).tolist(), wider.get("b", -1).tolist()) == ([-1, -1], [3, 4])


@pytest.mark.parametrize(("column", "cause"), [([1], "1 rows, not 2"), ([None, None], "holds numbers"), (3, "per row")])
def test_a_bad_column_is_refused(column, cause):
    with pytest.raises(ValueError, match=cause):
        Table({"a": [1, 2]}).with_columns(b=column)


def test_tables_are_equal_by_content():
    assert Table({"a": [np.nan]}) == Table({"a": [np.nan]})
    assert Table({"a": [1]}) != Table({"a": [2]})
    assert Table({"a": [1]}) != Table({"b": [1]})
    assert Table({"a": ["x"]}) != Table({"a": ragged([[ord("x")]])})
    assert Table({"a": ["x"]}) != Table({"a": [ord("x")]})


def test_each_group_gives_its_lowest_row_and_the_first_of_a_tie():
    assert lowest_per_group(np.array([5, 2, 5, 2, 2]), np.array([3.0, 1, -1, 4, 1])).tolist() == [1, 2]
