import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from graphphase.graph.columns import Ragged, offsets_of
from graphphase.graph.variants.blocks import lowest_linked, phase_sets


@given(st.lists(st.lists(st.integers(0, 14), max_size=3), max_size=12))
def test_linking_equals_merging_sets(groups):
    sets = [{item} for item in range(15)]
    for group in groups:
        merged = set().union(*(sets[item] for item in group))
        sets = [merged if item in merged else own for item, own in enumerate(sets)]
    members = np.array([item for group in groups for item in group], np.int32)
    assert lowest_linked(Ragged(members, offsets_of([len(group) for group in groups])), 15).tolist() == list(
        map(min, sets)
    )


@given(st.lists(st.tuples(st.integers(-1, 2), st.integers(-1, 1))))
def test_a_phase_set_is_the_first_variant_with_the_same_blocks(rows):
    assert phase_sets(np.array(rows, int).reshape(-1, 2)).tolist() == [-1 if -1 in r else rows.index(r) for r in rows]
