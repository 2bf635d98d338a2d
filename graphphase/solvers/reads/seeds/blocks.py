"""Phasing masks: each seed's reads make a segment, and a block of P segments grows by reads that match just one."""

from __future__ import annotations

import heapq

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.seeds.fragments import ALLELE, READ, SITE, WEIGHT, Fragments, consensus

# A read's state in the block that is growing: not met, scored, to be scored again, or a member.
UNSEEN, WAITING, CHANGED, CLOSED = range(4)
UNREACHED, PARTIAL, COMPLETE = range(3)  # a site's: whether members cover it, and all segments have an allele
BLOCK, SEGMENT, MEMBER = MEMBER_FIELDS = 0, 1, 2  # columns of the answer


@kernel(allocates=False)
def seed_of(calls: Array, mask: Array, seeds: Array) -> int:
    """Which of a mask's seeds a read with these calls has, or -1."""
    # `alike` has a bit for each seed that the read has not contradicted.
    alike = (1 << len(seeds)) - 1
    missing = 0
    for step in range(len(mask)):
        missing += mask[step] >= 0
    for call in range(len(calls)):
        for step in range(len(mask)):
            if calls[call, SITE] == mask[step]:
                missing -= 1
                for seed in range(len(seeds)):
                    if seeds[seed, step] != calls[call, ALLELE]:
                        alike &= ~(1 << seed)
    if missing:
        return -1
    for seed in range(len(seeds)):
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
def grow_blocks(fragments: Fragments, masks: Array, seeds: Array) -> Array:
    """Rows of (block, segment, read), from ranked masks of P seeds.

    A block takes only reads that reach a site which no earlier block has phased, so it overlaps its neighbours by
    about a read, and the work stays linear.
    """
    offsets, calls, rows, piles, dosage = fragments
    count, alleles = dosage.shape
    ploidy = seeds.shape[1]
    reads = len(offsets) - 1
    # Over all blocks.
    phased = np.zeros(count, np.int64)
    unphased_calls = np.zeros(reads, np.int64)
    members = [0]  # block, segment and read as one number; the first entry only tells numba the type
    block = 0
    # Of the growing block, and cleared after it.
    votes = np.zeros((count, ploidy, alleles), np.int64)
    segments = np.zeros((count, ploidy), np.int64)  # the consensus allele + 1
    same, other = np.zeros((reads, ploidy), np.int64), np.zeros((reads, ploidy), np.int64)  # matches and mismatches
    state = np.zeros(reads, np.int64)
    visited = np.zeros(count, np.int64)
    # Stacks: the reads and sites to clear, the reads to score again, and the seeds' reads with their segments.
    met, reached = np.zeros(reads, np.int64), np.zeros(count, np.int64)
    changed, seeded = np.zeros(reads, np.int64), np.zeros(reads, np.int64)
    heap = [0]  # score and read as one number, the best lowest
    new, work = np.zeros(ploidy, np.int64), np.zeros((2, ploidy), np.int64)
    for read in range(reads):
        unphased_calls[read] = offsets[read + 1] - offsets[read]
    for index in range(len(masks)):
        mask = masks[index]
        done = True
        for site in mask:
            done &= site < 0 or phased[site] > 0
        if done:
            continue
        meetings = changes = sites = seedlings = 0
        heap.clear()
        # The reads that have a seed found the segments.
        for row in range(rows[mask[0]], rows[mask[0] + 1]):
            read = piles[row, READ]
            segment = seed_of(calls[offsets[read] : offsets[read + 1]], mask, seeds[index])
            if segment >= 0:
                seeded[seedlings] = read * ploidy + segment
                met[meetings] = read
                state[read] = CLOSED
                seedlings, meetings = seedlings + 1, meetings + 1
        while seedlings or changes or len(heap):
            # Find the next member: a seed's read, or else the best match once all scores are up to date.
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
                if state[read] == CLOSED or segment < 0 or key != read - score * reads:  # an outdated entry
                    continue
            # Add its votes. Where that changes a segment's allele, the matches of the reads there change.
            state[read] = CLOSED
            members.append((block * ploidy + segment) * reads + read)
            for call in range(offsets[read], offsets[read + 1]):
                site, allele = calls[call, SITE], calls[call, ALLELE]
                if visited[site] == UNREACHED:
                    visited[site] = PARTIAL
                    reached[sites] = site
                    sites += 1
                votes[site, segment, allele] += calls[call, WEIGHT]
                visited[site] = COMPLETE if consensus(votes[site], dosage[site], new, work) else PARTIAL
                for each in range(ploidy):
                    was = segments[site, each] - 1
                    now = new[each]
                    segments[site, each] = now + 1
                    if was == now:
                        continue
                    for row in range(rows[site], rows[site + 1]):
                        neighbour, held = piles[row, READ], piles[row, ALLELE]
                        if state[neighbour] == CLOSED or not unphased_calls[neighbour]:
                            continue
                        same[neighbour, each] += int(held == now) - int(held == was)
                        other[neighbour, each] += int(now >= 0 and held != now) - int(was >= 0 and held != was)
                        if state[neighbour] == UNSEEN:
                            met[meetings] = neighbour
                            meetings += 1
                        if state[neighbour] != CHANGED:
                            changed[changes] = neighbour
                            state[neighbour] = CHANGED
                            changes += 1
        # Note what the block has phased, and clear it away.
        for site in reached[:sites]:
            if visited[site] == COMPLETE and not phased[site]:
                phased[site] = 1
                for row in range(rows[site], rows[site + 1]):
                    unphased_calls[piles[row, READ]] -= 1
            visited[site] = UNREACHED
            for each in range(ploidy):
                segments[site, each] = 0
                for allele in range(alleles):
                    votes[site, each, allele] = 0
        for read in met[:meetings]:
            state[read] = UNSEEN
            for each in range(ploidy):
                same[read, each] = other[read, each] = 0
        block += 1
    out = np.zeros((len(members) - 1, len(MEMBER_FIELDS)), np.int64)
    for at in range(len(out)):
        code = members[at + 1]
        out[at, BLOCK] = code // reads // ploidy
        out[at, SEGMENT] = code // reads % ploidy
        out[at, MEMBER] = code % reads
    return out
