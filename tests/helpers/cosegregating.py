"""Small families as marker graphs, for the tests of marker scores and of the cosegregation solver."""

import numpy as np

from graphphase.graph.columns import Table
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.graph.variants.variant_graph import pad_genotypes

DOSAGES = ((1, 0), (1, 0), (1, 0), (0, 1), (0, 1), (0, 1), (1, 1), (2, 0), (0, 0), (2, 1))


def family(ploidies=(4, 4), sites=300, progeny=120, *, contigs=1, morgans=0.0, counted=True, miscalled=0.0, seed=0):
    """A graph whose variants are in no order, and each parent's haplotypes. The rarer allele is REF at a third."""
    rng, ploidy = np.random.default_rng(seed), sum(ploidies) // 2
    kind, flipped = np.array(DOSAGES)[rng.integers(len(DOSAGES), size=sites)], rng.random((sites, 1)) < 1 / 3
    position, truth, dosage = rng.permutation(sites), [], 0
    for at, own in enumerate(ploidies):
        truth.append((rng.permuted(np.arange(own) < kind[:, at, None], axis=1) ^ flipped).astype(np.int16))
        order, held = rng.permuted(np.tile(np.arange(own), (progeny, 1)), axis=1), []
        for _ in range(sites):
            for slot in range(own // 2):
                crossed, partner = rng.random(progeny) < morgans / sites, slot + own // 2
                order[crossed, slot], order[crossed, partner] = order[crossed, partner], order[crossed, slot]
            held.append(order[:, : own // 2].copy())
        dosage = dosage + truth[at][np.arange(sites)[:, None, None], np.array(held)[position]].sum(2)
    if counted:
        depth = rng.poisson(12, dosage.shape)
        evidence = np.stack([rng.binomial(depth, 0.005 + 0.99 * dosage / ploidy), depth], axis=2)
    else:
        evidence = 20 * (np.arange(ploidy + 1) != dosage[..., None]) * (rng.random((*dosage.shape, 1)) > 0.1)
    called = np.stack([haplotypes.sum(1) for haplotypes in truth], axis=1)
    called = (called + (rng.random(called.shape) < miscalled) * rng.choice([-1, 1], called.shape)).clip(0, ploidies)
    genotype = [
        pad_genotypes((np.arange(p) < called[:, [at]]).astype(np.int16), max(ploidies)) for at, p in enumerate(ploidies)
    ]
    nodes = {
        "site": np.arange(sites),
        "allele": np.ones(sites, np.int16),
        "tag": np.arange(sites),
        "reads" if counted else "likelihoods": evidence.astype(np.uint8),
        "parent_reads": np.zeros((sites, 2, 2), np.uint8),
        "parent_likelihoods": (13 * abs(np.arange(max(ploidies) + 1) - called[..., None])).astype(np.uint8),
    }
    variants = {"contig": position * contigs // sites, "position": position, "genotype": np.stack(genotype, axis=1)}
    tables = {
        "variants": Table(variants),
        "contigs": Table({"name": [f"chr{at + 1}" for at in range(contigs)], "placed": [True] * contigs}),
        "parents": Table({"name": ["mother", "father"], "ploidy": ploidies, "wanted": [True, True]}),
        "samples": Table({"name": [f"child{at}" for at in range(progeny)]}),
    }
    return MarkerGraph(nodes, tables=tables), truth


def changed(graph, table, **columns):
    return graph.with_tables(**{table: graph.tables[table].with_columns(**columns)})
