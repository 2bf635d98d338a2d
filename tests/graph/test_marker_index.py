from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from graphphase.evidence.kmers import count_markers
from graphphase.formats.store.folders import load
from graphphase.graph.columns import Table

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_a_version_1_index_still_finds_each_of_its_markers_once():
    """It has sampled and extra markers of both classes, so this pins the hashes, the sieve and the table."""
    index = load(FIXTURES / "markers_v1", kind="marker_index")
    assert index.windows["shared"].tolist() == [False, True, False]
    assert len(index.sieve) > 0
    counts = count_markers(index, FIXTURES / "markers_v1.fa")
    assert counts.hits[:, 0].tolist() == index.windows["markers"].tolist()


def test_an_index_whose_parts_do_not_fit_is_refused():
    index = load(FIXTURES / "markers_v1")
    for parts in (
        {"buckets": Table({"slots": np.zeros((1, 16), np.uint32)})},
        {"buckets": Table({"slots": np.zeros((999, 8), np.uint32)})},
        {"sieve": Table({"bits": np.zeros(4, np.uint8)})},
        {"attributes": {**index.attributes, "k": 500}},
        {"attributes": {}},
    ):
        with pytest.raises(ValueError):
            replace(index, **parts)
