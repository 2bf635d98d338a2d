import itertools

import numpy as np
import pytest
from scipy.linalg import expm

from graphphase.models.meiosis import infer_inheritance, mask_bits, meiosis
from graphphase.models.swaps import joint_odds, swap_odds, swaps, undo_swaps

MODELS = [meiosis(2), meiosis(4), meiosis(4, True), meiosis(6)]


def slow_transition(model, cm):
    rates = np.zeros((len(model.prior),) * 2)
    rates[model.source, model.target] = model.rate
    return expm((rates - np.diag(rates.sum(1))) * cm)


def slow_swapped(model, swap, emission, gap):
    """The emissions when the two haplotypes' columns are exchanged in every state after the gap."""
    states = model.states.copy()
    states[:, [swap.first, swap.second]] = states[:, [swap.second, swap.first]]
    order = [model.states.tolist().index(state) for state in states.tolist()]
    return np.concatenate([emission[: gap + 1], emission[gap + 1 :, order]])


def slow_likelihood(model, emission, gaps):
    belief = model.prior[:, None] * np.exp(emission[0])
    for cm, here in zip(gaps, emission[1:], strict=True):
        belief = slow_transition(model, cm).T @ belief * np.exp(here)
    return np.log(belief.sum(0)).sum()


@pytest.mark.parametrize("model", MODELS)
def test_transitions_are_the_exponential_of_the_rates(model):
    distances = np.array([0, 0.3, 17, 400])
    expected = np.array([slow_transition(model, cm) for cm in distances])
    np.testing.assert_allclose(model.transition(distances), expected, atol=1e-8)
    belief = np.random.default_rng(0).dirichlet(np.ones(len(model.prior)), 3).T
    np.testing.assert_allclose(model.carry(belief, 17.0), expected[2].T @ belief, atol=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_a_swap_of_masks_exchanges_two_bits(model):
    held = mask_bits(model.ploidy)
    for swap in swaps(model):
        expected = held.copy()
        expected[:, [swap.first, swap.second]] = held[:, [swap.second, swap.first]]
        assert np.array_equal(held[swap.of_masks(np.arange(len(held)))], expected)


def test_joint_odds_compare_one_inheritance_with_two():
    model = meiosis(4)
    left, right = np.random.default_rng(0).random((2, 10, 5))
    one = model.prior @ (left * right)
    two = (model.prior @ left) * (model.prior @ right)
    posteriors = (model.prior[:, None] * side / (model.prior @ side) for side in (left, right))
    assert joint_odds(model, *posteriors) == pytest.approx(np.log(one / two).sum())


@pytest.mark.parametrize("skipped", [0, 1])
@pytest.mark.parametrize("model", MODELS[:3])
def test_swap_odds_are_those_of_the_whole_chain(model, skipped):
    gaps = np.full(5, 0.2)
    emission = np.random.default_rng(0).normal(size=(6, len(model.prior), 7)).astype(np.float32)
    odds = swap_odds(infer_inheritance(model, emission, gaps), skipped)
    for gap, (pair, swap) in itertools.product(range(skipped, 5 - skipped), enumerate(swaps(model))):
        kept = emission.copy()
        kept[gap + 1 - skipped : gap + 1 + skipped] = 0
        gain = slow_likelihood(model, slow_swapped(model, swap, kept, gap), gaps) - slow_likelihood(model, kept, gaps)
        assert odds[gap, pair] == pytest.approx(gain, abs=0.02)


@pytest.mark.parametrize("most", [0, 1, 8])
def test_swaps_are_undone_as_by_trying_each_in_turn(most):
    model, gaps = meiosis(4), np.full(5, 1.0)
    rng = np.random.default_rng(0)
    states = rng.choice(len(model.prior), 30, p=model.prior)
    loci, truth = np.arange(6).repeat(4), np.tile([1, 2, 4, 8], 6)
    copies = model.copies[truth][:, states]

    def emission_of(masks):
        out = np.zeros((6, len(model.prior), 30), np.float32)
        np.add.at(out, loci, -3.0 * (model.copies[masks][:, :, None] != copies[:, None]))
        return out

    masks = truth
    for gap, pair in ((1, 0), (3, 4)):
        masks = np.where(loci > gap, swaps(model)[pair].of_masks(masks), masks)
    emission = emission_of(masks)
    found = undo_swaps(model, emission, gaps, masks, loci, 1.0, most)

    assert np.array_equal(emission, emission_of(masks))
    assert np.array_equal(found.log_emission, emission_of(found.masks))
    assert np.array_equal(found.masks, truth) == (most >= 2)
    for _ in range(min(most, 2)):
        rivals = [np.where(loci > gap, swap.of_masks(masks), masks) for gap in range(5) for swap in swaps(model)]
        masks = max(rivals, key=lambda rival: slow_likelihood(model, emission_of(rival), gaps))
    assert np.array_equal(found.masks, masks)
    assert np.array_equal(found.inheritance.posterior, infer_inheritance(model, emission_of(masks), gaps).posterior)
