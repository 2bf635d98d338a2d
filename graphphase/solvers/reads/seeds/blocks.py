"""Phasing masks: each seed's reads make a segment, and a block of P segments grows by reads that match just one."""

from __future__ import annotations

import heapq

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.seeds.fragments import ALLELE, READ, SITE, WEIGHT, consensus

UNSEEN, WAITING, CHANGED, CLOSED = range(4)  # a read's state in the block that is growing


@kernel(allocates=False)
def seed_of(calls: Array, mask: Array, seeds: Array) -> int:
    """Which of a mask's seeds a read with these calls has, or -1."""
    alike, missing = (1 << len(seeds)) - 1, 0
    for step in range(len(mask)):
        missing += mask[step] >= 0
    for call in range(len(calls)):
        for step in range(len(mask)):
            if calls[call, SITE] == mask[step]:
                missing -= 1
                for seed in range(len(seeds)):
                    if seeds[seed, step] != calls[call, ALLELE]:
                        alike &= ~(1 << seed)
    for seed in range(0 if missing else len(seeds)):
        if alike >> seed & 1:
            return seed
    return -1


@kernel(allocates=False)
def unique_match(same: Array, other: Array) -> tuple[int, int]:
    """From a read's matches and mismatches with each segment: its segment, or -1, and its score there.

    The score is matches less squared mismatches. The segment must lead by it, and have the fewest mismatches, which it
    cannot if the read misses another segment altogether.
    """
    best = 0
    for segment in range(len(same)):
        best = segment if other[segment] < other[best] else best
    score = same[best] - other[best] ** 2
    for segment in range(len(same)):
        if segment != best and (other[segment] == other[best] or same[segment] - other[segment] ** 2 >= score):
            return -1, 0
    return (best if score > 0 else -1), score


@kernel
def grow_blocks(
    offsets: Array, calls: Array, rows: Array, piles: Array, dosage: Array, masks: Array, seeds: Array
) -> Array:
    """Rows of (block, segment, read), from ranked masks of P seeds.

    A block takes only reads that reach a site which no earlier block has phased, so it overlaps its neighbours by
    about a read, and the work stays linear.
    """
    (count, alleles), ploidy, reads = dosage.shape, seeds.shape[1], len(offsets) - 1
    votes, segments = np.zeros((count, ploidy, alleles), np.int64), np.zeros((count, ploidy), np.int64)  # allele + 1
    same, other = np.zeros((reads, ploidy), np.int64), np.zeros((reads, ploidy), np.int64)
    state, phased, visited = np.zeros(reads, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    met, changed, reached = np.zeros(reads, np.int64), np.zeros(reads, np.int64), np.zeros(count, np.int64)
    seeded, unphased_calls = np.zeros(reads, np.int64), np.zeros(reads, np.int64)
    new, work = np.zeros(ploidy, np.int64), np.zeros((2, ploidy), np.int64)
    members, heap, block = [0], [0], 0
    for read in range(reads):
        unphased_calls[read] = offsets[read + 1] - offsets[read]
    for index in range(len(masks)):
        mask, done = masks[index], True
        for site in mask:
            done &= site < 0 or phased[site] > 0
        if done:
            continue
        meetings = changes = sites = seedlings = 0
        heap.clear()
        for row in range(rows[mask[0]], rows[mask[0] + 1]):
            read = piles[row, READ]
            segment = seed_of(calls[offsets[read] : offsets[read + 1]], mask, seeds[index])
            if segment >= 0:
                seeded[seedlings], met[meetings], state[read] = read * ploidy + segment, read, CLOSED
                seedlings, meetings = seedlings + 1, meetings + 1
        while seedlings or changes or len(heap):
            if seedlings:
                seedlings -= 1
                read, segment = seeded[seedlings] // ploidy, seeded[seedlings] % ploidy
            elif changes:
                changes -= 1
                read = changed[changes]
                state[read] = WAITING
                segment, score = unique_match(same[read], other[read])
                if segment >= 0:
                    heapq.heappush(heap, read - score * reads)
                continue
            else:
                key = heapq.heappop(heap)
                read = key % reads
                segment, score = unique_match(same[read], other[read])
                if state[read] == CLOSED or segment < 0 or key != read - score * reads:
                    continue
            state[read] = CLOSED
            members.append((block * ploidy + segment) * reads + read)
            for call in range(offsets[read], offsets[read + 1]):
                site, allele = calls[call, SITE], calls[call, ALLELE]
                if not visited[site]:
                    visited[site], reached[sites], sites = 1, site, sites + 1
                votes[site, segment, allele] += calls[call, WEIGHT]
                visited[site] = 1 + consensus(votes[site], dosage[site], new, work)
                for each in range(ploidy):
                    was, now = segments[site, each] - 1, new[each]
                    segments[site, each] = now + 1
                    for row in range(rows[site], rows[site + 1] if was != now else 0):
                        neighbour, held = piles[row, READ], piles[row, ALLELE]
                        if state[neighbour] == CLOSED or not unphased_calls[neighbour]:
                            continue
                        same[neighbour, each] += int(held == now) - int(held == was)
                        other[neighbour, each] += int(now >= 0 and held != now) - int(was >= 0 and held != was)
                        if state[neighbour] == UNSEEN:
                            met[meetings], meetings = neighbour, meetings + 1
                        if state[neighbour] != CHANGED:
                            changed[changes], state[neighbour], changes = neighbour, CHANGED, changes + 1
        for site in reached[:sites]:
            if visited[site] == 2 and not phased[site]:
                phased[site] = 1
                for row in range(rows[site], rows[site + 1]):
                    unphased_calls[piles[row, READ]] -= 1
            visited[site] = 0
            for each in range(ploidy):
                segments[site, each] = 0
                for allele in range(alleles):
                    votes[site, each, allele] = 0
        for read in met[:meetings]:
            state[read] = UNSEEN
            for each in range(ploidy):
                same[read, each] = other[read, each] = 0
        block += 1
    out = np.zeros((len(members) - 1, 3), np.int64)
    for at in range(len(out)):
        code = members[at + 1]
        out[at, 0], out[at, 1], out[at, 2] = code // reads // ploidy, code // reads % ploidy, code % reads
    return out
