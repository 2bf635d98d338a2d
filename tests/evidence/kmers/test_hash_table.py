import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from graphphase.evidence.kmers.table import ABSENT, MOST_HITS, add_hits, empty_table, insert, look_up


@given(st.integers(0, 300), st.integers(0, 100))
def test_the_table_is_a_dictionary_even_when_nearly_full(size, seed):
    pool = np.random.default_rng(seed).integers(0, 2**64, 2 * size + 1, np.uint64)
    keys = np.concatenate([pool[:size], pool[: size // 3]])
    table, numbers, twin = empty_table(int(size * 0.62)), np.arange(len(keys), dtype=np.uint32), {}
    insert(table, keys, numbers)
    assert numbers.tolist() == [twin.setdefault(key, at) for at, key in enumerate(keys.tolist())]
    assert look_up(table, pool).tolist() == [twin.get(key, ABSENT) for key in pool.tolist()]


def test_hits_stop_at_the_largest_count_and_skip_absent_keys():
    hits = np.array([0, MOST_HITS - 1, 0], np.uint16)
    add_hits(hits, np.array([1, ABSENT, 0, 1, 3, 1, 0], np.uint32))
    assert hits.tolist() == [2, MOST_HITS, 0]
