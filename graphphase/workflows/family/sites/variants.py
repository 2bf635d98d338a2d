"""Find the small variants that reads show against a haplotype, in one pass and without a full alignment.

A sample of the haplotype's unique words anchors a read. From each anchor that a neighbour confirms, read and haplotype
are compared base by base until an insertion or deletion puts them out of step. Each place keeps one byte: the base that
leads among its mismatches, and by how many reads (Boyer and Moore's majority vote). Short insertions and
deletions lie between two anchors of different diagonals, and are voted on alike.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._threads import ordered_map
from graphphase.evidence.kmers.table import ABSENT, MOST_KEYS, empty_table, insert, look_up
from graphphase.formats.sequences.fastx import END_OF_READ
from graphphase.graph.columns import Array, frozen
from graphphase.workflows.family.sites.sequence_streams import CODES, LETTERS, LONG_READ, NO_BASE, pieces

WORD = 25
SPACING = 20  # one word in so many is an anchor, which leaves a read of 150 bases about six
NEIGHBOURS, DRIFT = 4, 30  # one of so many anchors on either side must lie within so many bases of the same diagonal
AHEAD, MOST_UNEQUAL = 12, 2  # a mismatch is a substitution if so few of the next bases differ
LEAST_SHARE = 0.1  # of the depth, for a substitution in reads; a heterozygous one has a half
MOST_VOTES = 63
SHORTEST_INDEL, LONGEST_INDEL = 2, 10  # one base is the commonest error of long reads
MOST_SLIDE = 9  # bases by which a tandem repeat may leave an indel's place open
INDEL_SLOT = 32  # bases that share one vote on indels
LONGEST_JUMP = 20_000  # between the diagonals of one placement of a read
SURE_ANCHORS = 500  # a placement with so many is kept even if the read has a better one

# A variant is one integer: its place, the number of bases removed (4 bits) and added (4), and the codes of those added.
PLACE, _REMOVED, _ADDED = 28, 24, 20

_MASK, _TOP, _TWO = np.uint64(4**WORD - 1), np.uint64(2 * WORD - 2), np.uint64(2)
_MIXER, _SAMPLED = np.uint64(0x9E3779B97F4A7C15), np.uint64(2**64 // SPACING)


def substitutions(places: Array, codes: Array) -> Array:
    return places << PLACE | 1 << _REMOVED | 1 << _ADDED | codes


def sizes(variants: Array) -> tuple[Array, Array]:
    """The numbers of bases removed and added."""
    return variants >> _REMOVED & 15, variants >> _ADDED & 15


def added_letters(variants: Array) -> Array:
    """Variants x `LONGEST_INDEL`; those beyond a variant's number mean nothing."""
    return LETTERS[variants[..., None] >> 2 * np.arange(LONGEST_INDEL) & 3]


def describe(text: Array, variant: Array) -> str:
    """The new base, `+` and the bases inserted before the place, or `-` and those deleted from it on."""
    (removed, added), place = sizes(variant), variant >> PLACE
    letters = added_letters(np.asarray(variant))[:added] if added else text[place : place + removed]
    return ("" if added == removed else "+" if added else "-") + letters.tobytes().decode().upper()


@kernel
def _anchors(text: Array) -> tuple[Array, Array]:
    """The sampled canonical words, and where they start."""
    words, starts = np.empty(len(text), np.uint64), np.empty(len(text), np.int64)
    forward = backward = np.uint64(0)
    run = found = 0
    for at in range(len(text)):
        code = CODES[text[at]]
        run = run + 1 if code != NO_BASE else 0
        forward = (forward << _TWO | np.uint64(code & 3)) & _MASK
        backward = backward >> _TWO | np.uint64(code & 3 ^ 2) << _TOP
        word = min(forward, backward)
        words[found], starts[found] = word, at + 1 - WORD
        found += int((run >= WORD) & (np.uint64(~word * _MIXER) < _SAMPLED))
    return words[:found], starts[:found]


@inlined
def _compare(read: Array, at: int, text: Array, diagonal: int, strand: int) -> int:
    """The read's code on the text's strand if it differs from the text's, -1 if not, `NO_BASE` if either has none."""
    place = diagonal + strand * at
    if at < 0 or at >= len(read) or place < 0 or place >= len(text):
        return NO_BASE
    own, other = np.int64(CODES[read[at]]), np.int64(CODES[text[place]])
    if own == NO_BASE or other == NO_BASE:
        return NO_BASE
    own ^= 1 - strand
    return -1 if own == other else int(own)


@kernel
def _diagonals(read: Array, starts: Array, text: Array, places: Array, stride: int) -> tuple[Array, Array]:
    """Per anchor, base `i` of the read faces `diagonal + strand * i`. The strand is 0 after a false look-up."""
    diagonals, strands = np.zeros(len(starts), np.int64), np.zeros(len(starts), np.int64)
    for anchor in range(len(starts)):
        start = starts[anchor]
        for place in range(places[anchor], places[anchor] + stride):
            for strand in (1, -1):
                diagonal = place - start if strand > 0 else place + WORD - 1 + start
                at = start
                while at < start + WORD and _compare(read, at, text, diagonal, strand) < 0:
                    at += 1
                if at == start + WORD:
                    diagonals[anchor], strands[anchor] = diagonal, strand
    return diagonals, strands


@kernel
def _mismatches(read: Array, starts: Array, text: Array, diagonals: Array, strands: Array) -> Array:
    """Each substitution as `4 * place + code`."""
    found, count, done = np.empty(len(read), np.int64), 0, 0
    for anchor in range(len(starts)):
        if starts[anchor] + WORD <= done:
            continue
        diagonal, strand = diagonals[anchor], strands[anchor]
        for step in (-1, 1):
            at = starts[anchor] - 1 if step < 0 else starts[anchor] + WORD
            while at >= done:
                code = _compare(read, at, text, diagonal, strand)
                if code == NO_BASE:
                    break
                if code >= 0:
                    unequal = 0
                    for ahead in range(1, AHEAD + 1):
                        unequal += _compare(read, at + step * ahead, text, diagonal, strand) >= 0
                    if unequal > MOST_UNEQUAL:
                        break
                    found[count] = 4 * (diagonal + strand * at) + code
                    count += 1
                at += step
        done = at
    return found[:count].copy()


@kernel(allocates=False)
def _vote(votes: Array, mismatches: Array) -> None:
    for mismatch in mismatches:
        place, code = mismatch >> 2, mismatch & 3
        lead = votes[place] >> 2
        if lead == 0 or votes[place] & 3 == code:
            votes[place] = min(lead + 1, MOST_VOTES) << 2 | code
        else:
            votes[place] -= 4


@kernel
def _indels(read: Array, starts: Array, text: Array, diagonals: Array, strands: Array) -> Array:
    """The variants between neighbouring anchors that are one clean indel, each as far right as it can lie."""
    found, count = np.empty(len(starts), np.int64), 0
    for anchor in range(len(starts) - 1):
        strand = strands[anchor]
        low, high = (anchor, anchor + 1) if strand > 0 else (anchor + 1, anchor)
        shift = diagonals[high] - diagonals[low]
        if strands[anchor + 1] != strand or not SHORTEST_INDEL <= abs(shift) <= LONGEST_INDEL:
            continue
        at = starts[low] if strand > 0 else starts[low] + WORD - 1
        while _compare(read, at, text, diagonals[low], strand) < 0:
            at += strand
        removed, added = max(shift, 0), max(-shift, 0)
        after, behind = 0, 0
        while after < AHEAD and _compare(read, at + strand * (added + after), text, diagonals[high], strand) < 0:
            after += 1
        while (
            behind <= MOST_SLIDE
            and _compare(read, at + strand * (added - 1 - behind), text, diagonals[high], strand) < 0
        ):
            behind += 1
        if after == AHEAD and behind <= MOST_SLIDE:
            variant = (diagonals[low] + strand * at) << PLACE | removed << _REMOVED | added << _ADDED
            for base in range(added):
                variant |= (np.int64(CODES[read[at + strand * base]]) & 3 ^ 1 - strand) << 2 * base
            found[count] = variant
            count += 1
    return found[:count]


@kernel(allocates=False)
def _vote_on_indels(leaders: Array, leads: Array, indels: Array) -> None:
    for indel in indels:
        slot = (indel >> PLACE) // INDEL_SLOT
        own = indel - (slot * INDEL_SLOT << PLACE)
        if leads[slot] == 0 or leaders[slot] == own:
            leaders[slot], leads[slot] = own, min(leads[slot] + 1, MOST_VOTES)
        else:
            leads[slot] -= 1


def _best_placed(text: Array, starts: Array, diagonals: Array, strands: Array) -> Array:
    """The anchors of each read's best placement.

    A copy of a repeat that the haplotype lacks anchors at some other copy, and its differences would pass for variants.
    """
    borders = np.concatenate([[0], np.flatnonzero(text == END_OF_READ), [len(text)]])
    read = np.searchsorted(borders, starts, "right") - 1
    order = np.argsort((2 * read + (strands > 0) << 40) + diagonals + len(text), kind="stable")
    fresh = np.ones(len(order), bool)
    fresh[1:] = (np.diff((2 * read + (strands > 0))[order]) != 0) | (np.diff(diagonals[order]) > LONGEST_JUMP)
    firsts = np.flatnonzero(fresh)
    size, owner = np.diff(firsts, append=len(order)), read[order[firsts]]
    most, length = np.zeros(len(borders), np.int64), np.diff(borders)[owner]
    np.maximum.at(most, owner, size)
    extent = np.maximum.reduceat(starts[order], firsts) - np.minimum.reduceat(starts[order], firsts)
    best = (size == most[owner]) & ((length < LONG_READ) | (2 * extent >= length))
    return np.sort(order[np.repeat(best | (size >= SURE_ANCHORS), size)])


class Anchors:
    """An index of a haplotype's text."""

    def __init__(self, text: Array) -> None:
        self.text, self.stride = frozen(text), len(text) // MOST_KEYS + 1  # a table's numbers have 32 bits
        self.table = empty_table(sum(len(_anchors(piece)[0]) for _, piece in pieces(self.text, WORD)))
        self.repeated = np.zeros(len(text) // 8 + 1, np.uint8)  # a bit per number
        for start, piece in pieces(self.text, WORD):
            words, starts = _anchors(piece)
            own = ((start + starts) // self.stride).astype(np.uint32)
            stored = own.copy()
            insert(self.table, words, stored)
            again = stored[stored != own]
            np.bitwise_or.at(self.repeated, again >> 3, (1 << (again & 7)).astype(np.uint8))

    def differences(self, read: Array) -> tuple[Array, Array, int]:
        """The mismatches and indels of a text of reads, and its length."""
        words, starts = _anchors(frozen(read))
        numbers = look_up(frozen(self.table), words)
        starts, numbers = starts[numbers != ABSENT], numbers[numbers != ABSENT].astype(np.int64)
        unique = self.repeated[numbers >> 3] >> (numbers & 7) & 1 == 0
        starts, places = starts[unique], numbers[unique] * self.stride
        diagonals, strands = _diagonals(frozen(read), starts, self.text, places, self.stride)
        # A variant can turn a word into that of another copy of a repeat, but not two words that share no base.
        kept = np.zeros(len(starts), bool)
        for step in range(1, NEIGHBOURS + 1):
            agree = (abs(diagonals[step:] - diagonals[:-step]) <= DRIFT) & (strands[step:] * strands[:-step] > 0)
            agree &= starts[step:] - starts[:-step] >= WORD
            kept[step:] |= agree
            kept[:-step] |= agree
        rows = np.flatnonzero(kept)
        rows = rows[_best_placed(read, starts[rows], diagonals[rows], strands[rows])]
        anchored = frozen(read), starts[rows], self.text, diagonals[rows], strands[rows]
        return _mismatches(*anchored), _indels(*anchored), len(read)

    def variants(self, texts: Iterable[Array], assembled: bool, threads: int | None) -> Array:
        """Those that enough reads show, or an assembly at all, ascending."""
        votes, bases, slots = np.zeros(len(self.text), np.uint8), 0, len(self.text) // INDEL_SLOT + 1
        leaders, leads = np.zeros(slots, np.int64), np.zeros(slots, np.uint8)
        for mismatches, indels, size in ordered_map(self.differences, texts, threads):
            _vote(votes, mismatches)
            _vote_on_indels(leaders, leads, indels)
            bases += size
        least = 1 if assembled else int(np.clip(LEAST_SHARE * bases / len(self.text), 3, MOST_VOTES // 4))
        places = np.concatenate([start + np.flatnonzero(piece >= 4 * least) for start, piece in pieces(votes, 1)])
        won = np.flatnonzero(leads >= least)
        found = [substitutions(places, votes[places] & 3), (won * INDEL_SLOT << PLACE) + leaders[won]]
        return np.sort(np.concatenate(found))
