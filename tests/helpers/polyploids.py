"""Small polyploid read graphs with known haplotypes."""

import numpy as np

from graphphase.graph.columns import Ragged, Table, offsets_of
from graphphase.graph.problem import Problem
from graphphase.graph.variants.blocks import phase_sets
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.solvers.registry import run_solver


def random_haplotypes(count, ploidy, seed=0, alleles=2):
    """Sites x haplotypes, all heterozygous."""
    rows = np.random.default_rng(seed).integers(0, alleles, (8 * count, ploidy))
    return rows[np.ptp(rows, axis=1) > 0][:count]


def tiles(start, end, length=20, step=2):
    """Runs of sites that cover a stretch evenly, up to its ends."""
    return [np.arange(max(start, at), min(end, at + length)) for at in range(start - length + 2, end - 1, step)]


def sequence(truth, runs, error=0.0, seed=0, **columns):
    """A graph with a read of every haplotype over each run of sites."""
    rng, ploidy = np.random.default_rng(seed), truth.shape[1]
    sites = [run for run in runs for _ in range(ploidy)]
    alleles = np.concatenate([truth[run, at % ploidy] for at, run in enumerate(sites)])
    alleles = np.where(rng.random(len(alleles)) < error, alleles == 0, alleles)
    calls = {"site": np.concatenate(sites), "allele": alleles, "quality": np.full(len(alleles), 20)}
    nodes = {name: Ragged(values, offsets_of(list(map(len, sites)))) for name, values in calls.items()}
    nodes |= {"name": np.arange(len(sites)), "sample": np.zeros(len(sites), int)}
    variants = {"position": np.arange(len(truth)), "genotype": np.sort(truth)[:, None]} | columns
    return ReadGraph(nodes, tables={"variants": Table(variants), "samples": Table({"name": ["parent"]})})


def scaffold(truth, sites):
    """Columns for `sequence`: the true phase at these sites, as one phase set."""
    known = np.isin(np.arange(len(truth)), sites)[:, None]
    return {"genotype": np.where(known, truth, np.sort(truth))[:, None], "phase_set": np.where(known, 7, -1)}


def phase(solver, graph, **settings):
    return run_solver(solver, Problem(graph, graph.genotypes.shape[2], **settings)).phasing


def same_haplotypes(first, second):
    return sorted(first.T.tolist()) == sorted(second.T.tolist())


def right_blocks(phasing, truth):
    """The number of phase sets, each of which must be right."""
    sets = phase_sets(phasing.blocks)
    labels = np.unique(sets[sets >= 0])
    assert all(same_haplotypes(phasing.values[sets == label], truth[sets == label]) for label in labels)
    return len(labels)
