from itertools import combinations

import numpy as np
import pytest

from graphphase.models.agglomeration import Prior, agglomerate


def slow_merges(weights, sizes, prior, may_turn):
    """Per merge: the two clusters, the weight between them, and that from both to the rest."""
    clusters, sign = [(item,) for item in range(len(sizes))], np.ones(len(sizes))

    def between(pair):
        return sum(weights[a, b] * sign[a] * sign[b] for a in pair[0] for b in pair[1])

    def size(cluster):
        return sizes[list(cluster)].sum()

    def hold(pair):
        return (prior.weight + abs(between(pair))) / (prior.size + size(pair[0]) * size(pair[1]))

    while len(clusters) > 1:
        smaller, larger = pair = sorted(max(combinations(clusters, 2), key=hold), key=size)
        inside = np.isin(np.arange(len(sizes)), smaller + larger)
        yield larger, smaller, [between(pair), size(larger), size(smaller)], weights[inside][:, ~inside].sum()
        if may_turn and between(pair) < 0:
            sign[list(smaller)] *= -1
        clusters = [cluster for cluster in clusters if cluster not in pair] + [smaller + larger]


@pytest.mark.parametrize("may_turn", [False, True])
@pytest.mark.parametrize("prior", [Prior(0.0, 0.0), Prior(0.5, 30.0)])
def test_each_merge_is_the_best_of_all(prior, may_turn):
    rng = np.random.default_rng(0)
    for count in range(1, 16):
        weights, sizes = np.triu(rng.normal(size=(count, count)), 1), rng.uniform(1, 4, count)
        weights += weights.T
        before = weights.copy()
        merges = agglomerate(weights, sizes, prior, may_turn)
        assert (weights == before).all()
        slow = slow_merges(weights, sizes, prior, may_turn)
        for (kept, absorbed, *figures, outside), expected in zip(zip(*merges, strict=True), slow, strict=True):
            assert kept in expected[0] and absorbed in expected[1]
            assert figures == pytest.approx(expected[2], abs=1e-4)
            assert may_turn or outside == pytest.approx(expected[3], abs=1e-4)


@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_items_without_any_weight_still_end_in_one_cluster(count):
    merges = agglomerate(np.zeros((count, count)), np.ones(count), Prior(0.0, 1.0))
    assert len(set(merges.absorbed)) == len(merges.absorbed) == max(0, count - 1)
    assert count < 2 or merges.kept_size[-1] + merges.absorbed_size[-1] == count
