from itertools import combinations

import numpy as np
import pytest

from graphphase.models.cluster_editing import edit_clusters


def cluster(scores):
    source, target = np.nonzero(np.triu(scores, 1))
    return tuple(edit_clusters(len(scores), source, target, scores[source, target]).tolist())


def random_scores(rng, count, top, density=0.7):
    scores = rng.integers(-top, top + 1, (count, count)) * (rng.random((count, count)) < density) * 1.0
    scores[rng.random((count, count)) < 0.05] = -np.inf
    return np.triu(scores, 1) + np.triu(scores, 1).T


def greedy_outcomes(scores, labels):
    """The heuristic with all costs computed afresh at each step, however ties are broken."""
    nodes, choices = sorted(set(labels)), []
    for u, v in combinations(nodes, 2):
        if scores[u, v] not in (0, -np.inf):
            thirds = [sorted((scores[u, w], scores[v, w])) for w in nodes if w not in (u, v)]
            parting = max(0, scores[u, v]) + sum(a for a, _ in thirds if a > 0)
            joining = max(0, -scores[u, v]) + sum(min(-a, b) for a, b in thirds if a < 0 < b)
            choices.append((max(parting, joining), parting > joining, u, v))
    if not choices:
        return {tuple(nodes.index(label) for label in labels)}
    outcomes = set()
    for _, join, u, v in (choice for choice in choices if choice[0] == max(choices)[0]):
        after = scores.copy()
        if join:
            after[u] = after[:, u] = scores[u] + scores[v]
        else:
            after[u, v] = after[v, u] = -np.inf
        outcomes |= greedy_outcomes(after, [u if join and label == v else label for label in labels])
    return outcomes


def partitions(count):
    if count == 0:
        return [()]
    return [(*rest, label) for rest in partitions(count - 1) for label in range(max(rest, default=-1) + 2)]


def kept_score(scores, labels):
    return scores[np.equal.outer(labels, labels)].sum()


@pytest.mark.parametrize(("count", "top", "trials"), [(5, 2, 100), (8, 10**6, 100), (18, 10**6, 15)])
def test_updated_costs_lead_where_fresh_ones_do(count, top, trials):
    rng = np.random.default_rng(count)
    for _ in range(trials):
        scores = random_scores(rng, count, top)
        assert cluster(scores) in greedy_outcomes(scores, list(range(count)))


def test_it_nearly_always_finds_the_best_of_all_partitions():
    rng, every = np.random.default_rng(0), partitions(6)
    graphs = [random_scores(rng, 6, 100) for _ in range(100)]
    found = np.array([kept_score(scores, cluster(scores)) for scores in graphs])
    best = np.array([max(kept_score(scores, labels) for labels in every) for scores in graphs])
    assert (found == best).mean() >= 0.9
    assert found.sum() >= 0.99 * best.sum()


def test_chains_of_noisy_local_scores_are_recovered():
    rng, count = np.random.default_rng(1), 2000
    source = np.repeat(np.arange(count - 40), 40)
    target = source + np.tile(np.arange(1, 41), count - 40)
    score = np.where((target - source) % 4 == 0, 1, -1) + rng.normal(0, 0.6, len(source))
    assert (edit_clusters(count, source, target, score) == np.arange(count) % 4)[:-20].all()


def test_a_forbidden_pair_stays_apart_whatever_speaks_for_it():
    assert edit_clusters(3, [0, 1, 0, 2], [1, 2, 2, 0], [9e9, 8e9, 7e9, -np.inf]).tolist() == [0, 0, 1]


def test_repeated_pairs_add_up_and_loops_are_ignored():
    assert edit_clusters(4, [0, 1, 2, 3, 2], [1, 0, 3, 2, 2], [2, -3, 3, -2, -9]).tolist() == [0, 1, 2, 2]


@pytest.mark.parametrize("count", [0, 3])
def test_without_edges_each_node_is_alone(count):
    assert edit_clusters(count, [], [], []).tolist() == list(range(count))


@pytest.mark.parametrize(("target", "score"), [(2, 1), (-1, 1), (1, np.inf), (1, np.nan)])
def test_bad_edges_are_refused(target, score):
    with pytest.raises(ValueError, match="an edge needs"):
        edit_clusters(2, [0], [target], [score])
