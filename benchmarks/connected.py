"""`graphphase progeny` on connected families: accuracy, whether the qualities are true, and CPU time by ploidy.

python benchmarks/connected.py [--seeds 1 2 3] [--only NAME...|octoploid]
"""

import argparse
import logging
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from _kmers import GRAPHPHASE, measure

import graphphase as gp
from graphphase.models.assignment import agreements, cheapest_assignment

sys.path.insert(0, str(Path(__file__).parent.parent))  # first, since gfapy installs a package `tests` too
from tests.helpers.crosses import diallel, pedigree

MISCALLED, MISSING = 0.02, 0.1  # of the calls
BANDS = (10, 20, 30, 40, 100)  # of quality
STAR = {("A", mate): 20 for mate in "BCDE"}
RING = {(f"P{at}", f"P{(at + step) % 30}"): 5 for at in range(30) for step in (1, 7)}
# The families, the ploidy, the sites, and the progeny's reads per haplotype, or None for calls.
CASES = {
    "diallel-2x": (diallel("ABCDE", 10), 2, 200, None),
    "diallel-4x": (diallel("ABCDE", 20), 4, 200, None),
    "diallel-4x-small": (diallel("ABCDE", 5), 4, 200, None),
    "diallel-4x-sparse": (diallel("ABCDE", 10), 4, 60, None),
    "diallel-4x-shallow": (diallel("ABCD", 20), 4, 1000, 0.5),
    "diallel-6x": (diallel("ABCD", 20), 6, 300, None),
    "diallel-6x-reads": (diallel("ABC", 30), 6, 500, 3),
    "mixed-ploidies": (diallel("ABCD", 20), {"A": 4, "B": 4, "C": 2, "D": 6}, 200, None),
    "tester": (STAR, 4, 200, None),
    "tester-reads": (STAR, 4, 500, 2),
    "thirty-parents": (RING, 4, 200, None),
    "few-offspring": ({("A", "B"): 60, ("A", "C"): 3, ("B", "D"): 6, ("A", "E"): 10}, 4, 200, None),
    "one-small": ({("A", "B"): 12}, 4, 200, None),
    "one-small-reads": ({("A", "B"): 20}, 4, 500, 1.5),
    "one-shallow": ({("A", "B"): 40}, 4, 300, 0.7),
    "diallel-6x-small": (diallel("ABC", 8), 6, 150, None),
    "open-pollinated": ({("A", None): 60, ("B", None): 60}, 4, 200, None),
    "open-pollinated-reads": ({("A", None): 100}, 4, 500, 3),
    "selfs-and-half-sibs": ({("A", "B"): 30, ("A", "A"): 30, ("A", None): 30}, 4, 200, None),
    "one-8x": ({("A", "B"): 100}, 8, 400, 5),
}


def graph_of(family, depth, seed):
    """With reads, or with calls of which some are one copy off and some are missing."""
    rng, parents, sites = np.random.default_rng(seed), family.parents, len(family.contig)
    ploidies = np.array([alleles.shape[1] for alleles in family.truth.values()])
    count, dosages = len(parents), np.arange(ploidies.max() + 1)
    called = np.column_stack([alleles.sum(1) for alleles in family.truth.values()])
    called += (rng.random(called.shape) < MISCALLED) * rng.choice([-1, 1], called.shape)
    called = called.clip(0, ploidies)
    off = np.abs(called[..., None] - dosages)
    nodes = {"site": np.arange(sites), "allele": np.ones(sites, np.int16), "tag": np.arange(sites)}
    if depth is None:
        phred = np.array([0, 17, 27], np.uint8)[off[:, count:, : ploidies[count:].max() + 1].clip(0, 2)]
        nodes["likelihoods"] = phred * (rng.random((*phred.shape[:2], 1)) >= MISSING)
        nodes["parent_reads"] = np.zeros((sites, count, 2), np.uint8)
        costs = np.array([0, 13, 26, 35], np.uint8)
    else:
        reads = np.stack(list(family.depths(depth, seed).values()), axis=1)
        reads = np.stack([reads[..., 1], reads.sum(2)], axis=2)
        reads = (reads * 100 / np.maximum(reads[..., 1:], 100)).round().astype(np.uint8)
        nodes |= {"parent_reads": reads[:, :count].copy(), "reads": reads[:, count:].copy()}
        costs = np.array([0, 5, 8, 8], np.uint8)
    widest = ploidies[:count].max()
    nodes["parent_likelihoods"] = costs[off[:, :count, : widest + 1].clip(0, 3)]
    held = np.arange(widest) >= (ploidies - called)[:, :count, None]
    genotype = np.where(np.arange(widest) < ploidies[:count, None], held, -2).astype(np.int16)
    couples = [[parents.index(name) if name else -1 for name in couple] for couple in family.couples.values()]
    contigs = [f"chr{number + 1}" for number in np.unique(family.contig)]
    tables = {
        "variants": {"contig": family.contig.astype(np.int32), "position": family.position, "genotype": genotype},
        "contigs": {"name": contigs, "placed": [True] * len(contigs)},
        "parents": {"name": parents, "ploidy": ploidies[:count], "wanted": [True] * count},
        "samples": {"name": family.progeny, "parents": np.array(couples)},
    }
    return gp.MarkerGraph(nodes, tables={name: gp.Table(columns) for name, columns in tables.items()})


def verdicts(truth, phasing):
    """Per heterozygous site: its quality, whether it is wrong within its block, and whether that is the largest."""
    wanted = np.ptp(truth, axis=1) > 0
    phased = wanted & (phasing.blocks >= 0).all(1)
    wrong, in_largest = np.zeros((2, len(truth)), bool)
    blocks, sizes = np.unique(phasing.blocks[phased], axis=0, return_counts=True)
    for at, block in enumerate(blocks):
        rows = phased & (phasing.blocks == block).all(1)
        order = cheapest_assignment(-agreements(truth[rows], phasing.values[rows]))
        wrong[rows] = (truth[rows] != phasing.values[rows][:, order]).any(1)
        in_largest[rows] = at == sizes.argmax()
    return np.column_stack([np.where(phased, phasing.quality, np.nan), wrong, in_largest])[wanted]


def report(name, rows, seconds):
    quality, wrong, in_largest = np.concatenate(rows).T
    phased = np.isfinite(quality)
    bands = [(quality >= low) & (quality < high) for low, high in pairwise(BANDS)]
    counts = [f"{wrong[band].sum():.0f}/{(10 ** (-quality[band] / 10)).sum():.1f}" for band in bands]
    figures = f"phased {phased.mean():.3f} largest block {in_largest.mean():.3f} wrong {wrong[phased].mean():.4f}"
    print(f"{name:22} {figures} | wrong/expected by quality", *counts, f"| {seconds:.1f} CPU s", flush=True)


def octoploid(seed):
    """The whole command on an octoploid family, over a hexaploid one of the same size."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def seconds(ploidy, sites):
            vcf = pedigree({("A", "B"): 100}, ploidy, sites, seed=seed).write_vcf(folder / "family.vcf")
            words = "--parents", "A", "B", "-q", "-t", 1, "-o", folder / "phased.vcf"
            return measure(*GRAPHPHASE, "progeny", vcf, *words).cpu

        seconds(4, 30)  # compiles the kernels
        for sites in (400, 2000):
            six, eight = seconds(6, sites), seconds(8, sites)
            print(f"{sites} sites: octoploid {eight:.1f} CPU s, {eight / six:.1f} times a hexaploid", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--only", nargs="+", choices=[*CASES, "octoploid"], default=[*CASES, "octoploid"])
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    gp.phase_markers(graph_of(pedigree(diallel("ABC", 10), sites=30), 3, 0))  # compiles the kernels
    if "octoploid" in args.only:
        octoploid(args.seeds[0])
    for name in filter(CASES.get, args.only):
        families, ploidy, sites, depth = CASES[name]
        rows, seconds = [], 0
        for seed in args.seeds:
            family = pedigree(families, ploidy, sites, seed=seed)
            graph, start = graph_of(family, depth, seed), time.process_time()
            result = gp.phase_markers(graph, threads=1)
            seconds += time.process_time() - start
            rows += [verdicts(family.truth[parent], result.phasings[parent]) for parent in graph.parents]
        report(name, rows, seconds / len(args.seeds))


if __name__ == "__main__":
    main()
