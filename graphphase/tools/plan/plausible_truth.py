"""A truth that a given graph could have: chromosomes, positions and haplotypes that agree with its links and dosage.

Each node's copies are shared out among its links. The links that carry any give coordinates, the connected pieces are
packed into chromosomes, and a sweep along each hands the haplotypes on from node to node.
"""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np

from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, Ragged, Table
from graphphase.graph.flags import UNPLACEABLE
from graphphase.graph.labels import haplotypes_in
from graphphase.graph.topology.link_labels import links_among
from graphphase.graph.topology.missing_links import likely_links

USUAL_CHROMOSOME = 65e6  # bases, as in many crops
USUAL_CHROMOSOMES = 12  # more large pieces than this are taken for fragments, unless the genome's size asks for them
MOST_CHROMOSOMES = 200
LARGE_PIECE = 0.3  # of the largest
FULLEST = 1.5  # times the mean chromosome, up to which one takes in the pieces linked to it

# Per end of a node (the vertex that leaves by it): the ends that it touches, and the copies that pass to each.
Flow = list[dict[int, int]]


def placeable_copies(graph: AssemblyGraph, ploidy: int) -> Array:
    """Per node, the haplotypes that hold it; none if it has no one place."""
    copies = np.where(graph.dosage < 0, 1, graph.dosage)
    return (copies * ((graph.flags & UNPLACEABLE == 0) & (copies <= ploidy))).astype(np.int64)


def share_out(graph: AssemblyGraph, copies: Array) -> Flow:
    """Ends with no choice go first, so a false link finds both its ends used up. Lost links take what is left."""
    links = links_among(graph, copies > 0)
    spare: list[int] = copies.repeat(2).tolist()
    flow: Flow = [{} for _ in spare]
    for tail, head in ((links.rows, links.values), likely_links(graph, links, copies > 0, np.full(len(graph), -1))):
        choices: dict[int, set[int]] = defaultdict(set)
        for end, other in zip(tail.tolist(), flip(head).tolist(), strict=True):
            if spare[end] and spare[other]:
                choices[end].add(other)
        queue = sorted((len(others), end) for end, others in choices.items())
        while queue:
            end = heapq.heappop(queue)[1]
            if not choices[end]:
                continue
            other = min(choices[end])
            passed = min(spare[end], spare[other]) if len(choices[end]) == 1 else 1
            for here, there in ((end, other), (other, end)):
                flow[here][there] = flow[here].get(there, 0) + passed
                spare[here] -= passed
                if spare[here]:
                    heapq.heappush(queue, (len(choices[here]), here))
                while not spare[here] and choices[here]:
                    rival = choices[here].pop()
                    choices[rival].discard(here)
                    heapq.heappush(queue, (len(choices[rival]), rival))
    return flow


def _coordinates(graph: AssemblyGraph, flow: Flow) -> tuple[Array, Array, Array]:
    """Per node: its connected piece, its middle within that piece, and its strand."""
    lengths, overlaps = graph.lengths.tolist(), graph.end_overlaps().tolist()
    piece, middle, strand = [-1] * len(graph), [0.0] * len(graph), [0] * len(graph)
    for root in range(len(graph)):
        queue = [(0.0, 2 * root, 0.0)]
        while queue:
            distance, forward, at = heapq.heappop(queue)
            if piece[node := forward >> 1] >= 0:
                continue
            piece[node], middle[node], strand[node] = root, at, forward & 1
            for end, sign in ((forward, 1), (flip(forward), -1)):
                for other in flow[end]:
                    step = max(1, (lengths[node] + lengths[other >> 1]) / 2 - min(overlaps[end], overlaps[other]))
                    heapq.heappush(queue, (distance + step, flip(other) if sign > 0 else other, at + sign * step))
    return np.unique(piece, return_inverse=True)[1], np.array(middle), np.array(strand)


def _guess_chromosomes(sizes: Array) -> int:
    large = int((sizes >= LARGE_PIECE * sizes.max()).sum())
    return min(MOST_CHROMOSOMES, max(min(large, USUAL_CHROMOSOMES), round(sizes.sum() / USUAL_CHROMOSOME)))


def _cut(piece: Array, middle: Array, bases: Array, chromosomes: int) -> Array:
    """The pieces again, with those of several chromosomes' size in equal parts."""
    sizes = np.bincount(piece, bases)
    parts = np.maximum(1, np.rint(sizes * chromosomes / sizes.sum()))
    order = np.lexsort((middle, piece))
    before = np.empty(len(piece))
    before[order] = np.cumsum(bases[order]) - bases[order] / 2
    share = (before - (np.cumsum(sizes) - sizes)[piece]) / np.maximum(sizes, 1)[piece]
    part = (share * parts[piece]).clip(0, parts[piece] - 1).astype(np.int64)
    return np.unique(piece * (chromosomes + 1) + part, return_inverse=True)[1]


def _pack(
    piece: Array, start: Array, end: Array, bases: Array, chromosomes: int, links: Ragged
) -> tuple[Array, Array, Array]:
    """Per node: a chromosome, and its start and end as shares of it. Pieces that lack haplotypes lie side by side.

    A small piece goes where its links lead, if there is room: links between chromosomes would tie them together.
    """
    sizes = np.bincount(piece, bases)
    home, centre, filled = np.full(len(sizes), -1), np.zeros(len(sizes)), np.zeros(chromosomes)
    mean, linked = sizes.sum() / chromosomes, defaultdict(list)
    for one, other in zip(piece[links.rows >> 1].tolist(), piece[links.values >> 1].tolist(), strict=True):
        linked[one].append(other)
    for number in np.argsort(-sizes, kind="stable"):
        votes = np.bincount(home[linked[number]] + 1, minlength=chromosomes + 1)[1:]
        votes *= (sizes[number] < LARGE_PIECE * mean) & (filled + sizes[number] <= FULLEST * mean)
        home[number] = chosen = votes.argmax() if votes.any() else filled.argmin()
        centre[number] = filled[chosen] + sizes[number] / 2
        filled[chosen] += sizes[number]
    low, high = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    np.minimum.at(low, piece, start)
    np.maximum.at(high, piece, end)
    length = np.maximum(1, np.maximum(filled[home], high - low))
    shift = (centre - (high - low) / 2).clip(0, length - (high - low)) - low
    return home[piece], (start + shift[piece]) / length[piece], (end + shift[piece]) / length[piece]


def _sweep_order(flow: Flow, nodes: Array, strand: list[int], chromosome: list[int]) -> list[int]:
    """`nodes` in their order, but each after those that lead into it, cycles aside."""
    order, seen = [], set()
    stack = [(node, False) for node in reversed(nodes.tolist())]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            before = [end >> 1 for end in flow[flip(2 * node + strand[node])]]
            stack += [(node, True), *((other, False) for other in before if chromosome[other] == chromosome[node])]
    return order


def _thread(flow: Flow, copies: Array, layout: Table, ploidy: int, rng: np.random.Generator) -> Array:
    chromosome, strand, stop = (layout[name].tolist() for name in ("chromosome", "strand", "end"))
    nodes = np.lexsort((layout["start"], layout["chromosome"]))
    masks, unspent = [0] * len(copies), [0] * len(flow)
    # Per chromosome and haplotype: whether a link is waiting to carry it on, and how far it has come.
    fronts: dict[int, list[tuple[bool, float]]] = defaultdict(lambda: [(False, 0.0)] * ploidy)
    for node in _sweep_order(flow, nodes[copies[nodes] > 0], strand, chromosome):
        ahead, front, mask = 2 * node + strand[node], fronts[chromosome[node]], 0
        shuffled, arrived = rng.permutation(ploidy).tolist(), {}
        for end in (flip(ahead), ahead):
            before = mask
            for other, passed in flow[end].items():
                offered = unspent[other] & ~mask if chromosome[other >> 1] == chromosome[node] else 0
                for haplotype in [h for h in shuffled if offered >> h & 1][
                    : min(passed, copies[node] - mask.bit_count())
                ]:
                    mask |= 1 << haplotype
                    unspent[other] ^= 1 << haplotype
            arrived[end] = mask & ~before
        idle = sorted((h for h in shuffled if not mask >> h & 1), key=front.__getitem__)
        masks[node] = mask = mask | sum(1 << h for h in idle[: copies[node] - mask.bit_count()])
        for end, spent in arrived.items():
            unspent[end] = mask & ~spent
        for haplotype in haplotypes_in(mask):
            front[haplotype] = bool(flow[ahead]), stop[node]
    return np.array(masks, np.int64)


def plausible_truth(graph: AssemblyGraph, ploidy: int, chromosomes: int | None, rng: np.random.Generator) -> Table:
    """Per node: `chromosome`, `mask`, `strand`, and `start` and `end` as shares of the chromosome.

    The graph has its dosage, and some placeable bases. A node that has no one place gets chromosome -1 and mask 0.
    """
    copies = placeable_copies(graph, ploidy)
    flow = share_out(graph, copies)
    piece, middle, strand = _coordinates(graph, flow)
    bases = graph.lengths * copies / ploidy
    chromosomes = chromosomes or _guess_chromosomes(np.bincount(piece, bases))
    piece = _cut(piece, middle, bases, chromosomes)
    start, end = middle - graph.lengths / 2, middle + graph.lengths / 2
    home, start, end = _pack(piece, start, end, bases, chromosomes, links_among(graph, copies > 0))
    chromosome = np.full(len(graph), -1)
    chromosome[copies > 0] = np.unique(home[copies > 0], return_inverse=True)[1]
    layout = Table({"chromosome": chromosome, "start": start.clip(0, 1), "end": end.clip(0, 1), "strand": strand})
    return layout.with_columns(mask=_thread(flow, copies, layout, ploidy, rng))
