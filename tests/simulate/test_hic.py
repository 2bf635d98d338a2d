import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.hic import CENTROMERE, draw_ligations
from graphphase.tools.demo.simulate import GRAPH, HIC_PAIRS, HIC_READS, simulate_files
from graphphase.workflows.assembly.evidence_files import read_contacts
from tests.helpers.kmers import reverse

DESIGN = Design(chromosomes=2, length=60_000, offspring=1, other_depth=0, contacts=3000, error_rate=0, seed=1)


def spelled(design):
    cross = simulate_cross(design)
    genome = "".join(cross.truth.haplotype(c, h).tobytes().decode() for c in range(2) for h in range(4))
    ((first, second),) = cross.hic_reads()
    return genome + reverse(genome), [
        (a.tobytes().decode(), b.tobytes().decode()) for a, b in zip(first, second, strict=True)
    ]


def test_a_read_is_of_the_genome_up_to_a_junction_and_after_it():
    genome, pairs = spelled(replace(DESIGN, unligated=0))
    chimeras = [read for pair in pairs[:150] for read in pair if read not in genome]
    assert 0.25 < len(chimeras) / 300 < 0.45
    inner = [read for read in chimeras if "GATCGATC" in read]
    assert len(inner) > 0.9 * len(chimeras)
    for read in inner:
        at = read.index("GATCGATC") + 4
        assert read[:at] in genome
        assert read[at:] in genome


def test_unligated_mates_face_each_other_and_some_pairs_are_duplicates():
    genome, pairs = spelled(replace(DESIGN, unligated=1, pcr_duplicates=0.2))
    assert all(
        reverse(second) in genome[genome.find(first) :][:700] or genome.count(first) > 1
        for first, second in pairs[:100]
    )
    assert len(set(pairs)) / len(pairs) == pytest.approx(0.8, abs=0.01)


def test_ligations_fall_off_with_distance_and_follow_the_rabl_arrangement():
    design, rng = Design(length=10**8, shortest=1, stretch=10**6, sequence=False), np.random.default_rng(0)
    cis = draw_ligations(replace(design, trans=0), 20_000, rng)
    assert not np.diff(cis.chromosome).any()
    assert not np.diff(cis.haplotype).any()
    per_decade = np.histogram(np.abs(np.diff(cis.position)), [1e3, 1e4, 1e5, 1e6])[0]
    assert per_decade == pytest.approx(per_decade.mean(), rel=0.06)
    height = np.abs(draw_ligations(replace(design, trans=1), 20_000, rng).position / 1e8 - CENTROMERE)
    assert 0.35 < np.corrcoef(height.T)[0, 1] < 0.5


def test_drawn_contacts_lie_where_their_loci_do():
    cross = simulate_cross(replace(DESIGN, trans=0, overlap=500))
    ((node, position),) = cross.hic_pairs()
    nodes = cross.truth.nodes
    assert (nodes["mask"][node[:, 0]] & nodes["mask"][node[:, 1]]).all()
    locus = np.where(nodes["strand"][node], nodes["end"][node] - 1 - position, nodes["start"][node] + position)
    assert np.abs(np.diff(locus)).min() >= 499
    assert np.median(np.abs(np.diff(locus))) < 6000


def test_the_command_writes_reads_or_contacts(tmp_path):
    simulate_files(tmp_path, DESIGN, threads=1)
    assert all((tmp_path / name).exists() for name in (GRAPH, *HIC_READS))
    cross = simulate_files(tmp_path, DESIGN, counts_only=True)
    assert not (tmp_path / HIC_READS[0]).exists()
    drawn = sum(len(node) for node, _ in cross.hic_pairs())
    assert read_contacts(tmp_path / HIC_PAIRS, cross.graph).pairs["count"].sum() == drawn > 500


def test_reads_are_drawn_in_little_more_memory_than_both_strands_take():
    design = replace(DESIGN, length=2_000_000, contacts=100)
    cross = simulate_cross(design)
    tracemalloc.start()
    try:
        list(cross.hic_reads())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * design.ploidy * sum(design.lengths)
