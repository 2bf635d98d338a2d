"""Small problems for each family of solvers: clear ones with their truth, and blank ones that allow no phasing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphphase.evidence.contacts.sums import PairSums
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Ragged, Table, offsets_of, spans
from graphphase.graph.contacts import Contacts, contact_windows, window_at
from graphphase.graph.counts import Counts
from graphphase.graph.pedigree import Pedigree
from graphphase.graph.problem import Problem
from graphphase.graph.result import Phasing
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.graph.walks import Walks
from graphphase.simulate.contacts import Tiling, simulate_contacts
from graphphase.simulate.cross import simulate_cross
from graphphase.simulate.design import Design

SAMPLE = "plant"  # not the default, which a solver might have spelled out
PLOIDIES = (2, 4)
OFFSPRING = 120
CONTACTS = 100_000  # per haplotype of the genome: deep enough for a simple method
CONTACT_WINDOW = 20_000  # bases
WALK_NODES = 5  # that each long read runs through
SITES = 60  # in each of two stretches that no evidence links
READ_SITES = 20


@dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    truth: dict[str, Phasing] = field(default_factory=dict)  # empty for a blank case


def _contacts(graph: AssemblyGraph, node: Array, position: Array) -> Contacts:
    """`node` and `position` are contacts x 2."""
    windows = contact_windows(graph.lengths, CONTACT_WINDOW)
    sums = PairSums(len(windows))
    sums.add(*window_at(windows, node, position).T)
    return Contacts(Table({"name": graph.names, "length": graph.lengths}), windows, sums.pairs())


def _walks(graph: AssemblyGraph, nodes: Array) -> Walks:
    """`nodes` is reads x `WALK_NODES`."""
    steps = Ragged(nodes.ravel(), offsets_of(np.full(len(nodes), WALK_NODES)))
    return Walks(Table({"name": graph.names, "length": graph.lengths}), Table({"nodes": steps}))


def _contact_cases(problem: Problem, truth: Phasing, tiling: Tiling, blank: AssemblyGraph) -> Iterator[Case]:
    """The graph of `problem` has the offspring's counts; `blank` has counts that are noise, and no links."""
    graph, ploidy, rng = problem.graph, problem.ploidy, np.random.default_rng(problem.ploidy)
    assert isinstance(graph, AssemblyGraph)
    node, position = simulate_contacts(tiling, CONTACTS * ploidy, rng)
    contacts = _contacts(graph, node, position)
    noise = _contacts(graph, *simulate_contacts(tiling, CONTACTS * ploidy, rng, stray=1))
    # A read starts in every node of every haplotype.
    rows = sliding_window_view(np.arange(len(tiling.vertex)), WALK_NODES)
    rows = rows[tiling.haplotype[rows[:, 0]] == tiling.haplotype[rows[:, -1]]]
    walks = _walks(graph, tiling.vertex[rows] >> 1)
    aimless = _walks(graph, rng.random((len(rows), len(graph))).argsort(1)[:, :WALK_NODES])

    def uncounted(counted: AssemblyGraph) -> AssemblyGraph:
        nodes = {name: column for name, column in counted.nodes.columns.items() if name != "markers"}
        return AssemblyGraph(nodes, counted.edges)

    for name, evidence, known in (
        ("contacts", uncounted(graph).with_contacts(contacts), {SAMPLE: truth}),
        ("offspring, contacts and walks", graph.with_contacts(contacts).with_walks(walks), {SAMPLE: truth}),
        ("no contacts", uncounted(blank).with_contacts(_contacts(graph, node[:0], position[:0])), {}),
        ("contacts that are noise", uncounted(blank).with_contacts(noise), {}),
        ("hits, contacts and walks that are noise", blank.with_contacts(noise).with_walks(aimless), {}),
    ):
        yield Case(f"{name} at ploidy {ploidy}", replace(problem, graph=evidence), known)


def assembly_cases() -> Iterator[Case]:
    for ploidy in PLOIDIES:
        rng = np.random.default_rng(ploidy)
        design = Design(
            ploidy=ploidy, chromosomes=2, length=3_000_000, stretch=40_000, collapsed=0.3, map_length=40,
            offspring=OFFSPRING, marker_free=0, sequence=False,
        )  # fmt: skip
        cross = simulate_cross(design)
        problem, truth = replace(cross.problem(), sample=SAMPLE), cross.truth.phasing
        graph, counts = problem.graph, cross.counts
        assert isinstance(graph, AssemblyGraph)
        yield Case(f"offspring at ploidy {ploidy}", problem, {SAMPLE: truth})

        # Links alone put some nodes on one haplotype, so a blank graph has none.
        bare = cross.graph.with_nodes(dosage=graph.dosage).without_edges(np.ones(len(graph.edges), bool))
        yield Case(f"no counts at ploidy {ploidy}", replace(problem, graph=bare))
        noise = rng.poisson(counts.hits.mean(1, keepdims=True), counts.hits.shape)
        for name, hits in (("no hits", 0 * noise), ("hits that are noise", noise)):
            blank = replace(counts, windows=counts.windows.with_columns(hits=hits.astype(np.uint32)))
            yield Case(f"{name} at ploidy {ploidy}", replace(problem, graph=bare.with_counts(blank)))
        yield from _contact_cases(problem, truth, Tiling.of(cross.truth.nodes, truth), bare.with_counts(blank))

        if ploidy == 2:
            own = (truth.masks[:, None] == [1, 2]) * 0.02 + 0.0001
            for name, base, rates, known in (
                ("the parents' markers", graph, own, {SAMPLE: truth}),
                ("markers of both parents alike", bare, np.full(own.shape, 0.01), {}),
            ):
                hits = rng.poisson(rates * graph.lengths[:, None])
                parental = Counts.from_totals(graph.names.tolist(), hits.sum(1), ["paternal", "maternal"], hits)
                yield Case(name, replace(problem, graph=base.with_counts(parental)), known)


def _in_two_stretches(haplotypes: Array) -> Phasing:
    blocks = np.broadcast_to(np.arange(2 * SITES)[:, None] // SITES, haplotypes.shape)
    return Phasing(haplotypes, blocks, np.full(2 * SITES, np.nan))


def _read_graph(haplotypes: Array, names: list[str], starts: Array, sizes: Array) -> ReadGraph:
    """`haplotypes` is sites x samples x ploidy; each gets a read over each span. The first site is not called."""
    count, samples, ploidy = haplotypes.shape
    span, sample, haplotype = np.indices((len(starts), samples, ploidy)).reshape(3, -1)
    site = Ragged(spans(starts[span], sizes[span]), offsets_of(sizes[span]))
    allele = haplotypes[site.values, sample[site.rows], haplotype[site.rows]]
    allele ^= np.random.default_rng(0).random(len(allele)) < 0.01
    nodes = {"name": np.arange(len(span)), "sample": sample, "site": site, "allele": Ragged(allele, site.offsets)}
    nodes["quality"] = Ragged(np.full(len(allele), 20), site.offsets)
    genotype = np.sort(haplotypes).astype(np.int16)
    genotype[0] = -1
    position = 500 * np.arange(1, count + 1)
    variants = {"position": position, "alleles": ["A,C"] * count, "genotype": genotype, "cm": position / 1e6}
    return ReadGraph(nodes, tables={"variants": Table(variants), "samples": Table({"name": names})})


def read_cases() -> Iterator[Case]:
    edge = np.arange(2 - READ_SITES, SITES - 1, 2)
    first, last = np.maximum(edge, 0), np.minimum(edge + READ_SITES, SITES)
    tiles = np.concatenate([first, first + SITES]), np.tile(last - first, 2)
    singles = np.arange(2 * SITES).repeat(3), np.ones(6 * SITES, np.int64)
    for ploidy in PLOIDIES:
        haplotypes = np.random.default_rng(ploidy).integers(2, size=(2 * SITES, 1, ploidy))
        for name, (starts, sizes), truth in (
            ("reads", tiles, {SAMPLE: _in_two_stretches(haplotypes[:, 0])}),
            ("no reads", (first[:0], first[:0]), {}),
            ("reads of one variant each", singles, {}),
        ):
            graph = _read_graph(haplotypes, [SAMPLE], starts, sizes)
            yield Case(f"{name} at ploidy {ploidy}", Problem(graph, ploidy, sample=SAMPLE), truth)

    parents, names = np.random.default_rng(0).integers(2, size=(2 * SITES, 2, 2)), ["father", "mother", SAMPLE]
    trio = np.concatenate([parents, parents[:, None, :, 0]], axis=1)
    pedigree = Pedigree.of({SAMPLE: ("father", "mother")})
    problem = Problem(_read_graph(trio, names, *tiles), 2, sample=SAMPLE, pedigree=pedigree)
    yield Case("reads of a trio", problem, {name: _in_two_stretches(trio[:, at]) for at, name in enumerate(names)})


def _marker_graph(parents: Array, reads: Array) -> MarkerGraph:
    """`parents` is sites x 2 x ploidy, and `reads` sites x progeny x 2."""
    ploidy, site = parents.shape[2], np.arange(len(parents))
    dosage = parents.sum(2, keepdims=True)
    nodes = {"site": site, "allele": np.ones(len(site), np.int16), "tag": site, "reads": reads.astype(np.uint8)}
    nodes["parent_reads"] = np.concatenate([dosage * 20, 0 * dosage + ploidy * 20], axis=2).astype(np.uint8)
    nodes["parent_likelihoods"] = (5 * np.abs(np.arange(ploidy + 1) - dosage)).astype(np.uint8)
    variants = {"contig": site // SITES, "position": 10_000 * (site % SITES + 1)}
    tables = {
        "variants": Table(variants | {"genotype": np.sort(parents).astype(np.int16)}),
        "contigs": Table({"name": ["chr1", "chr2"], "placed": [True, True]}),
        "parents": Table({"name": [SAMPLE, "other"], "ploidy": [ploidy, ploidy], "wanted": [True, True]}),
        "samples": Table({"name": [f"child{at}" for at in range(OFFSPRING)]}),
    }
    return MarkerGraph(nodes, tables=tables)


def marker_cases() -> Iterator[Case]:
    """Each variant is simplex in one parent and absent from the other, and no gamete has a crossover."""
    for ploidy in PLOIDIES:
        rng, site = np.random.default_rng(ploidy), np.arange(2 * SITES)
        owner, haplotype = site % 2, rng.integers(ploidy, size=len(site))
        parents = np.zeros((len(site), 2, ploidy), np.int64)
        parents[site, owner, haplotype] = 1
        gametes = rng.permuted(np.tile(np.arange(ploidy) % 2, (OFFSPRING, 2, 2, 1)), axis=3)
        dosage = gametes[:, site // SITES, owner, haplotype].T
        depth = rng.poisson(6 * ploidy, dosage.shape)
        reads = np.stack([rng.binomial(depth, 0.002 + dosage / ploidy), depth], axis=2)
        unlinked = reads[site[:, None], rng.random(dosage.shape).argsort(1)]
        truth = {name: _in_two_stretches(parents[:, at]) for at, name in enumerate((SAMPLE, "other"))}
        for name, evidence, known in (
            ("progeny", reads, truth),
            ("progeny without reads", 0 * reads, {}),
            ("markers that are unlinked", unlinked, {}),
        ):
            problem = Problem(_marker_graph(parents, evidence), ploidy, sample=SAMPLE)
            yield Case(f"{name} at ploidy {ploidy}", problem, known)


CASES: dict[str, Callable[[], Iterator[Case]]] = {
    "assembly": assembly_cases,
    "markers": marker_cases,
    "reads": read_cases,
}
