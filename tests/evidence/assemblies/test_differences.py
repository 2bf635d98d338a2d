import numpy as np
import pytest

from graphphase.evidence.assemblies.aligner import Alignment
from graphphase.evidence.assemblies.differences import differences, target_positions, without_repeats
from graphphase.evidence.assemblies.placements import Placement, break_ties, uncovered
from graphphase.graph.columns import Table


def aligned(target, query, cigar, reverse=False):
    letters = (np.frombuffer(text.encode(), np.uint8) for text in (target, query))
    return Alignment(0, 0, len(target), 0, len(query), reverse, np.array(cigar), *letters)


def records(rows):
    return list(zip(rows["start"].tolist(), rows["ref"], rows["alt"], strict=True))


def normalised(target, start, ref, alt):
    while ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
        if not ref or not alt:
            start -= 1
            ref, alt = target[start] + ref, target[start] + alt
    while len(ref) > 1 and len(alt) > 1 and ref[0] == alt[0]:
        start, ref, alt = start + 1, ref[1:], alt[1:]
    return start, ref, alt


def test_records_are_normal_disjoint_and_spell_the_query():
    rng = np.random.default_rng(1)
    for _ in range(500):
        target, query, cigar = "GT", "GT", [(2, 0)]
        for operation in rng.choice([0, 0, 1, 2], 8).tolist():
            size = int(rng.integers(1, 6))
            text = "".join(rng.choice(list("AAC"), size))
            target += text * (operation != 1)
            query += "".join(rng.choice(list("AC")) if rng.random() < 0.2 else b for b in text) * (operation != 2)
            cigar.append((size, operation))
        spelled, done = "", 0
        for start, ref, alt in records(differences(aligned(target, query, cigar))):
            assert start >= done and target[start : start + len(ref)] == ref
            assert normalised(target, start, ref, alt) == (start, ref, alt)
            spelled, done = spelled + target[done:start] + alt, start + len(ref)
        assert spelled + target[done:] == query


@pytest.mark.parametrize(
    ("target", "query", "cigar"),
    [("GTNNNAC", "GTACGAC", [(7, 0)]), ("GTAC", "GnAC", [(4, 0)]), ("AAAC", "AAC", [(2, 0), (1, 2), (1, 0)])],
)
def test_unknown_bases_and_unanchored_indels_are_not_sure(target, query, cigar):
    assert differences(aligned(target, query, cigar))["sure"].tolist() == [False]


def test_query_positions_cross_indels_on_either_strand():
    shape = "ACGTTTTACG", "ACGACG", [(3, 0), (4, 2), (3, 0)]
    assert target_positions(aligned(*shape), np.array([0, 2, 4, 6])).tolist() == [0, 2, 8, 10]
    assert target_positions(aligned(*shape, True), np.array([0, 2, 4, 6])).tolist() == [10, 8, 2, 0]


def test_only_overlaps_between_sources_are_dropped():
    rows = Table({"contig": [0, 0, 0, 0, 0, 1], "start": [5, 5, 9, 12, 14, 5], "end": [6, 6, 20, 13, 15, 6]})
    assert without_repeats(rows, np.array([0, 1, 0, 1, 0, 1]))["start"].tolist() == [5, 9, 14, 5]


def test_uncovered_agrees_with_counting():
    rng = np.random.default_rng(2)
    for _ in range(200):
        spans, depth = np.sort(rng.integers(0, 30, (4, 2))).tolist(), int(rng.integers(1, 3))
        free = [at for at in range(5, 25) if sum(a <= at < b for a, b in spans) < depth]
        assert [at for a, b in uncovered(5, 25, spans, depth) for at in range(a, b)] == free


def test_a_tie_is_kept_only_where_it_continues_a_clear_placement():
    places = [(0, 0, 101, True), (1, 0, 101, True), (0, 100, 201, True), (0, 200, 300, False), (0, 9000, 9900, True)]
    kept = break_ties([Placement(0, contig, start, end, Table(), tied) for contig, start, end, tied in places])
    assert sorted(placement[1:3] for placement in kept) == [(0, 0), (0, 100), (0, 200)]
