"""Small read graphs for the solvers wmec, pedmec, beam and seeds, and PedMEC by brute force."""

from itertools import pairwise, product

import numpy as np

from graphphase.graph.columns import Ragged, Strings, Table, offsets_of
from graphphase.graph.pedigree import Pedigree
from graphphase.graph.problem import Problem
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.solvers.registry import make_solver, run_solver

ALONE = [(-1, -1)]
DUO = [(-1, -1), (-1, 0)]
TRIO = [(-1, -1), (-1, -1), (0, 1)]
QUARTET = [*TRIO, (0, 1)]
GENERATIONS = [(-1, -1), (0, -1), (-1, -1), (1, 2)]


def graph_of(genotypes, reads, **columns):
    """`reads` are (sample, text), with `-` for no call, or (sample, text, quality or qualities)."""
    genotypes = np.array(genotypes, np.int8)
    genotypes = genotypes if genotypes.ndim == 3 else genotypes[:, None]
    sites = [[at for at, letter in enumerate(read[1]) if letter != "-"] for read in reads]
    calls = {
        "site": [at for row in sites for at in row],
        "allele": [int(letter) for read in reads for letter in read[1] if letter != "-"],
        "quality": [q for r, row in zip(reads, sites, strict=True) for q in np.resize((*r, 20)[2], len(row))],
    }
    offsets = offsets_of([len(row) for row in sites])
    nodes = {name: Ragged(np.array(values, int), offsets) for name, values in calls.items()}
    nodes |= {"name": Strings.empty(len(reads)), "sample": np.array([read[0] for read in reads], int)}
    variants = Table({"position": 500 * np.arange(len(genotypes)), "genotype": genotypes, **columns})
    samples = Table({"name": [f"s{person}" for person in range(genotypes.shape[1])]})
    return ReadGraph(Table(nodes), tables={"variants": variants, "samples": samples})


def pedigree_of(parents):
    names = [f"s{person}" for person in range(len(parents))]
    pairs = [tuple(names[parent] if parent >= 0 else None for parent in pair) for pair in parents]
    return Pedigree.of(dict(zip(names, pairs, strict=True))).among(names)


def solve(solver, graph, parents=None, distrust=False, **options):
    """A phasing for each sample."""
    pedigree = parents and pedigree_of(parents)
    problem = Problem(graph, graph.genotypes.shape[2], sample="s0", pedigree=pedigree, distrust_genotypes=distrust)
    return list(run_solver(make_solver("reads", solver, options), problem).phasings.values())


def spelt(phasing):
    """The haplotypes as text, with `-` where a site has no block."""
    rows = np.where(phasing.blocks >= 0, phasing.values, -1).T
    return ["".join("-" if allele < 0 else str(allele) for allele in row) for row in rows]


def breed(rng, parents, sites, crossovers=0):
    """Sites x members x 2, with a third allele here and there."""
    truth = rng.choice(3, (sites, len(parents), 2), p=[0.49, 0.49, 0.02])
    for child, role in np.argwhere(np.array(parents) >= 0):
        passed = (rng.integers(2) + (np.arange(sites)[:, None] >= rng.integers(sites, size=crossovers)).sum(1)) % 2
        truth[:, child, role] = truth[np.arange(sites), parents[child][role], passed]
    return truth


def sequence(rng, truth, depth, length, errors=0.0, gap=0):
    """Reads from sites x members x haplotypes, `depth` on each haplotype. `gap` sites part two mates."""
    sites, people, ploidy = truth.shape
    reads = []
    for person, haplotype, _ in product(range(people), range(ploidy), range(depth * sites // length)):
        at = rng.integers(-length - gap, sites) + np.arange(length) + gap * (np.arange(length) >= length // 2)
        at = at[(at >= 0) & (at < sites)]
        text = np.full(sites, "-")
        text[at] = truth[at, person, haplotype] ^ (rng.random(len(at)) < errors)
        if len(at):
            reads.append((person, "".join(text)))
    return reads


def wrong_pairs(phasing, truth):
    """How many sites are out of phase with the one before them in their phase set."""
    wrong, last = 0, {}
    for site in np.flatnonzero(phasing.blocks.min(1) >= 0):
        pair = [last.get(tuple(phasing.blocks[site]), site), site]
        wrong += sorted(phasing.values[pair].T.tolist()) != sorted(truth[pair].T.tolist())
        last[tuple(phasing.blocks[site])] = site
    return wrong


def tiny_graph(rng, parents, sites=4, reads=6):
    """Genotypes that may be uncalled or not Mendelian, reads of noise with gaps, and crossovers that are cheap."""
    genotypes = rng.choice(3, (sites, len(parents), 2), p=[0.47, 0.47, 0.06])
    genotypes[rng.random(genotypes.shape[:2]) < 0.1] = -1
    genotypes[[0, -1], 0] = 0, 1
    texts = ["".join(rng.choice(list("-012"), sites, p=[0.25, 0.36, 0.36, 0.03])) for _ in range(reads)]
    rows = [(rng.integers(len(parents)), text, rng.integers(1, 30, sites)) for text in texts if text.strip("-")]
    return graph_of(genotypes, rows, cm=np.cumsum(rng.uniform(1, 30, sites)))


def costs_by_site(instance, parents, sides, doubt):
    """Sites x transmissions: the least cost over all alleles of all members."""
    meioses = np.argwhere(np.array(parents) >= 0)
    out = np.zeros((len(instance.sites), 2 ** len(meioses)), int)
    reads = instance.reads
    calls = np.column_stack([reads["site"].rows, *(reads[name].values for name in ("site", "allele", "quality"))])
    for site, genotypes in enumerate(instance.genotypes.tolist()):
        here = calls[calls[:, 1] == site]
        alleles = {*np.ravel(genotypes), *here[:, 2]} - {-1}
        pairs = [list(product(alleles, alleles)) if doubt or a < 0 else list({(a, b), (b, a)}) for a, b in genotypes]
        held = np.array(list(product(*pairs)))
        cost = np.zeros(len(held), int)
        for person, genotype in enumerate(genotypes):
            if doubt and genotype[0] >= 0:
                cost += doubt * np.minimum(*((held[:, person] != g).sum(1) for g in (genotype, genotype[::-1])))
        for read, _, allele, weight in here:
            cost += weight * (held[:, reads["sample"][read], sides[read]] != allele)
        for passed in range(out.shape[1]):
            mutations = sum(
                held[:, child, role] != held[:, parents[child][role], passed >> bit & 1]
                for bit, (child, role) in enumerate(meioses)
            )
            out[site, passed] = (cost + instance.mutation * mutations).min()
    return out


def cost_of(instance, parents, sides, passed, doubt=None):
    crossovers = [int(a ^ b).bit_count() for a, b in pairwise(passed)]
    own = costs_by_site(instance, parents, sides, doubt)[np.arange(len(passed)), passed]
    return own.sum() + instance.recombination[1:] @ np.array(crossovers, int)


def least_cost(instance, parents, doubt=None):
    """Over all bipartitions and all sequences of transmissions."""
    count, states = len(instance.sites), 2**instance.meioses
    paths = np.array(list(product(range(states), repeat=count)))
    ones = np.array([state.bit_count() for state in range(states)])
    crossing = ones[paths[:, 1:] ^ paths[:, :-1]] @ instance.recombination[1:]
    return min(
        (costs_by_site(instance, parents, sides, doubt)[np.arange(count), paths].sum(1) + crossing).min()
        for sides in product(range(2), repeat=len(instance.reads))
    )
