"""One pass along a family's sites. At each, belief propagation over the pedigree orders everyone's alleles.

Whoever cannot be ordered with confidence stays silent there, so that a guess never becomes evidence for a neighbour.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.auto.read_chains import (
    Chains,
    Front,
    advance,
    emission,
    enter,
    exchange,
    switch_odds,
    weigh,
)
from graphphase.solvers.reads.auto.sweep import GAIN, departure

MAX_KINDS = 4  # alleles that are tried for someone whose genotype is unknown or distrusted
STATES = MAX_KINDS**2  # ordered pairs of them
# Floors on a chance and on a log-likelihood against the best. Messages are divided by, so none may reach zero.
LEAST_CHANCE, LEAST_LOG = 1e-100, -200
ROUND_TRIPS = 2  # of messages, up the pedigree and down again; the second carries them to the side


class PedigreeModel(NamedTuple):
    """Parents come before their children. A mating is a father and mother, of whom one may be unknown (-1)."""

    genotype: Array  # sites x members x 2
    meiosis: Array  # members x 2: the chain of the transmission from the father and the mother, or -1
    couples: Array  # matings x 2
    firsts: Array  # per mating, into `children`
    children: Array  # members, by mating
    reads: int  # chains before the meioses
    change: float  # the cost of each allele that differs from the genotype; infinite if that is trusted
    zygosity: float  # more, for making it heterozygous or homozygous


class Estimate(NamedTuple):
    """What the sweeps improve."""

    haplotypes: Array  # sites x members x 2; -1 where the member is silent
    rivals: Array  # sites x members: the summed odds of the states that were not chosen


class Beliefs(NamedTuple):
    """At one site. A state is an ordered pair of alleles."""

    states: Array  # members x STATES x 2
    size: Array  # per member, its number of states
    own: Array  # members x STATES: the likelihood of the member's reads and genotype
    passed: Array  # members x 2 x 2: per parent, the chance that each of its haplotypes was passed on
    sent: Array  # matings x 2 x STATES: what a mating tells each parent
    inherited: Array  # members x STATES: what the parents' mating tells a child
    belief: Array  # members x STATES: the product of all that


@inlined
def _list_states(family: PedigreeModel, site: int, kinds: Array, at: Beliefs) -> None:
    """Sets each member's states, and their priors in `at.own`. `kinds` is scratch."""
    genotype = family.genotype[site]
    # The alleles that may be tried: those called in anyone, filled up to two from REF and the first ALT.
    called = 2 * len(genotype)
    found = 0
    for allele in range(called + 2):
        value = genotype[allele // 2, allele % 2] if allele < called else allele % 2
        fresh = value >= 0 and found < MAX_KINDS
        for other in range(found):
            fresh &= kinds[other] != value
        if fresh and (allele < called or found < 2):
            kinds[found] = value
            found += 1
    # A member's states: the orders of its genotype, and any other pair if that is unknown or distrusted.
    for member in range(len(genotype)):
        given = genotype[member]
        states = at.states[member]
        count = 0
        if given[0] >= 0:
            count = 1 + (given[0] != given[1])
            for state in range(count):
                states[state, 0] = given[state]
                states[state, 1] = given[1 - state]
                at.own[member, state] = 1
        for pair in range(found * found if given[0] < 0 or family.change < np.inf else 0):
            if count < STATES:
                states[count, 0], states[count, 1] = kinds[pair // found], kinds[pair % found]
                cost = departure(states[count], given, family.change, family.zygosity) if given[0] >= 0 else 1.0
                at.own[member, count] = math.exp(-cost)
                count += cost > 0  # at no cost, it is an order of the genotype, and listed already
        at.size[member] = count


@inlined
def _normalise(values: Array, count: int) -> None:
    total = 0.0
    for state in range(count):
        total += values[state]
    for state in range(count):
        values[state] = max(values[state] / total, LEAST_CHANCE)


@inlined
def _gather(chains: Chains, front: Front, family: PedigreeModel, site: int, ahead: Array, at: Beliefs) -> None:
    """Multiplies the reads into `at.own`, and sets `at.passed` from the meioses' chains."""
    for index in range(chains.starts[site], chains.starts[site + 1]):
        call = chains.calls[index]
        chain = chains.chain[call]
        if chain < family.reads:
            slot, member = front.slot[chain], chains.sample[chain]
            for state in range(at.size[member]):
                likelihood = 0.0
                for h in range(2):
                    fit = emission(chains.allele[call], chains.error[call], at.states[member, state, h])
                    likelihood += front.past[h, slot] * ahead[call, h] * fit
                at.own[member, state] *= likelihood
            _normalise(at.own[member], at.size[member])
    for member in range(len(at.size)):
        for role in range(2):
            chain = family.meiosis[member, role]
            for h in range(2 if chain >= 0 else 0):
                at.passed[member, role, h] = front.past[h, front.slot[chain]] * ahead[chains.offsets[chain] + site, h]


@inlined
def _transmission(at: Beliefs, child: int, state: int, role: int, parent: int, held: int, mutation: float) -> float:
    """The chance of the allele that a child's `state` has from one parent, if that is in the state `held`."""
    if parent < 0:
        return 1.0
    allele, passed = at.states[child, state, role], at.passed[child, role]
    first = emission(allele, mutation, at.states[parent, held, 0])
    second = emission(allele, mutation, at.states[parent, held, 1])
    return (passed[0] * first + passed[1] * second) / (passed[0] + passed[1])


@kernel(allocates=False)
def _update(family: PedigreeModel, mating: int, at: Beliefs, mutation: float, joint: Array, each: Array) -> None:
    """Renews what a mating tells its members.

    `joint` (per pair of the parents' states) and `each` (pairs x children) are scratch for the children's likelihoods.
    """
    father, mother = family.couples[mating, 0], family.couples[mating, 1]
    children = family.children[family.firsts[mating] : family.firsts[mating + 1]]
    fathers = at.size[father] if father >= 0 else 1
    mothers = at.size[mother] if mother >= 0 else 1
    # Take this mating's old messages out of its members' beliefs.
    for role in range(2):
        parent = family.couples[mating, role]
        for state in range(at.size[parent] if parent >= 0 else 0):
            at.belief[parent, state] /= at.sent[mating, role, state]
            at.sent[mating, role, state] = 0
    for child in children:
        for state in range(at.size[child]):
            at.belief[child, state] /= at.inherited[child, state]
            at.inherited[child, state] = 0
    # How well each pair of the parents' states explains the children.
    top = -np.inf
    for pair in range(fathers * mothers):
        f = pair // mothers
        m = pair % mothers
        total = 0.0
        for number, child in enumerate(children):
            fit = 0.0
            for state in range(at.size[child]):
                both = _transmission(at, child, state, 0, father, f, mutation)
                both *= _transmission(at, child, state, 1, mother, m, mutation)
                fit += at.belief[child, state] * both
            each[pair, number] = fit
            total += math.log(fit)
        joint[pair] = total
        top = max(top, total)
    # Each member's new message sums over those pairs, leaving out the member's own belief.
    for pair in range(fathers * mothers):
        f = pair // mothers
        m = pair % mothers
        weight = math.exp(max(joint[pair] - top, LEAST_LOG))
        of_father = at.belief[father, f] if father >= 0 else 1.0
        of_mother = at.belief[mother, m] if mother >= 0 else 1.0
        at.sent[mating, 0, f] += weight * of_mother * (father >= 0)
        at.sent[mating, 1, m] += weight * of_father * (mother >= 0)
        for number, child in enumerate(children):
            for state in range(at.size[child]):
                both = _transmission(at, child, state, 0, father, f, mutation)
                both *= _transmission(at, child, state, 1, mother, m, mutation)
                at.inherited[child, state] += weight * of_father * of_mother * both / each[pair, number]
    # Put the new messages into the beliefs. -2 and -1 are the parents.
    for number in range(-2, len(children)):
        member = family.couples[mating, number + 2] if number < 0 else children[number]
        if member >= 0:
            message = at.sent[mating, number + 2] if number < 0 else at.inherited[member]
            _normalise(message, at.size[member])
            for state in range(at.size[member]):
                at.belief[member, state] *= message[state]
            _normalise(at.belief[member], at.size[member])


@kernel(allocates=False)
def _propagate(family: PedigreeModel, at: Beliefs, mutation: float, joint: Array, each: Array) -> None:
    """Exact, unless the pedigree has a loop or matings that lie several steps to the side."""
    matings = len(family.couples)
    for turn in range(ROUND_TRIPS * 2 * matings if matings > 1 else 1):
        step = turn % (2 * matings)
        _update(family, matings - 1 - step if step < matings else step - matings, at, mutation, joint, each)


@inlined
def _likeliest(at: Beliefs, member: int) -> tuple[int, float]:
    """The state, and the summed odds of the others."""
    best, others = 0, 0.0
    for state in range(1, at.size[member]):
        if at.belief[member, state] > at.belief[member, best]:
            best = state
    for state in range(at.size[member]):
        others += at.belief[member, state] * (state != best)
    return best, others / at.belief[member, best]


@kernel
def family_sweep(
    chains: Chains, front: Front, family: PedigreeModel, estimate: Estimate, ahead: Array, limit: float, switching: bool
) -> int:
    """Improves `estimate`, in which a member is silent where its rivals' odds pass `limit`. Returns the changes."""
    haplotypes, rivals = estimate
    members = haplotypes.shape[1]
    changes = 0
    at = Beliefs(
        states=np.zeros((members, STATES, 2), np.int16),
        size=np.zeros(members, np.int64),
        own=np.zeros((members, STATES)),
        passed=np.zeros((members, 2, 2)),
        sent=np.zeros((len(family.couples), 2, STATES)),
        inherited=np.zeros((members, STATES)),
        belief=np.zeros((members, STATES)),
    )
    joint = np.zeros(STATES**2)
    each = np.zeros((STATES**2, members))
    weights = np.zeros(front.past.shape[1])
    kinds, heard = np.zeros(MAX_KINDS, np.int64), np.zeros(members, np.bool_)
    flips = np.zeros((len(haplotypes) + 1, members), np.bool_)  # the spare row is the one before site 0
    mutation = chains.error[-1]  # the last chain is a meiosis
    for site in range(len(haplotypes)):
        enter(chains, front, site)
        # Only a founder can switch: a child's haplotypes are named after its parents.
        for member in range(members):
            flips[site, member] = flips[site - 1, member]
            founder = family.meiosis[member, 0] < 0 and family.meiosis[member, 1] < 0
            if switching and founder and haplotypes[site, member, 0] != haplotypes[site, member, 1]:
                weigh(chains, front, member, weights)
                if switch_odds(front, weights, 0, 1) > GAIN:
                    exchange(front, weights, 0, 1)
                    flips[site, member] = not flips[site, member]
                    changes += 1
        # Infer everyone's state at this site.
        _list_states(family, site, kinds, at)
        _gather(chains, front, family, site, ahead, at)
        at.sent[:], at.inherited[:] = 1, 1
        for member in range(members):
            heard[member] = False
            for state in range(at.size[member]):
                at.belief[member, state] = at.own[member, state]
        _propagate(family, at, mutation, joint, each)
        # Decide, children first: their alleles are the calls of their parents' meioses.
        for member in range(members - 1, -1, -1):
            state, rivals[site, member] = _likeliest(at, member)
            founder = family.meiosis[member, 0] < 0 and family.meiosis[member, 1] < 0
            # A founder's haplotypes have no names, so someone must choose first; a switch can undo the choice.
            speaks = rivals[site, member] <= limit or (
                founder and heard[member] and family.genotype[site, member, 0] >= 0
            )
            for h in range(2):
                allele = at.states[member, state, h] if speaks else -1
                changes += h == 0 and haplotypes[site, member, h] != allele
                haplotypes[site, member, h] = allele
                chain = family.meiosis[member, h]
                if chain >= 0:
                    chains.allele[chains.offsets[chain] + site] = allele
                    heard[chains.sample[chain]] |= speaks
        advance(chains, front, site, haplotypes, ahead)
    # Carry the switches out.
    for site in range(len(haplotypes)):
        for member in range(members):
            if flips[site, member]:
                pair = haplotypes[site, member]
                pair[0], pair[1] = pair[1], pair[0]
    return changes
