"""The odds that two of a parent's haplotypes are exchanged from some locus on."""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.models.meiosis import Inheritance, Meiosis


@cache
def swaps(model: Meiosis) -> list[tuple[int, int, Array]]:
    """Each pair of haplotypes, with what exchanging them does to the states."""
    found = []
    for a, b in combinations(range(model.ploidy), 2):
        order = np.arange(model.ploidy)
        order[[a, b]] = b, a
        found.append((a, b, model.relabelled(order)))
    return found


@cache
def _modes(model: Meiosis) -> tuple[Array, Array, Array]:
    rates, root = np.zeros((len(model.prior),) * 2), np.sqrt(model.prior)
    rates[model.target, model.source] = model.rate
    speeds, vectors = np.linalg.eigh((rates - np.diag(rates.sum(0))) * root / root[:, None])
    return vectors * root[:, None], np.minimum(speeds, 0), vectors.T / root


def carried(model: Meiosis, belief: Array, cm: Array | float) -> Array:
    """Beliefs (... x states x progeny) this much further along."""
    out, speeds, into = _modes(model)
    moves = (out * np.exp(np.multiply.outer(cm, speeds))[..., None, :]) @ into
    return np.maximum(moves, 1e-9).astype(belief.dtype) @ belief


def switch_odds(found: Inheritance, skipped: int = 0) -> Array:
    """Gaps x pairs: log-odds, without `skipped` loci on each side, whose markers may be fitted to hide a switch."""
    model, (left, right) = found.model, found.across_gaps()
    if skipped:
        at, cm = np.arange(len(found.gaps)), np.cumsum(found.gaps)
        before, after = np.maximum(at - skipped, 0), np.minimum(at + skipped, len(at) - 1)
        left, right = carried(model, left[before], cm[after] - cm[before]), right[after]
    right = right / model.prior.astype(np.float32)[:, None]
    orders = [np.arange(len(model.prior)), *(order for _, _, order in swaps(model))]
    fits = [np.log(np.einsum("gso,gso->go", left, right[:, order])).sum(1) for order in orders]
    return (np.array(fits[1:]) - fits[0]).T


def exchange(masks: Array, a: int, b: int) -> None:
    masks ^= ((masks >> a ^ masks >> b) & 1) * (1 << a | 1 << b)
