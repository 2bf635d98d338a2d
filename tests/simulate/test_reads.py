from dataclasses import replace

import numpy as np
import pytest

from graphphase.errors import UsageError
from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.genome import reverse_complement
from graphphase.simulate.reads import fastq_records

DESIGN = Design(chromosomes=1, length=20_000, stretch=2000, offspring=2, depth=5, error_rate=0)


def kmers(bases, k=31):
    texts = (bases.tobytes(), reverse_complement(bases).tobytes())
    return {text[i : i + k] for text in texts for i in range(len(text) - k + 1)}


def both_reads(batches):
    return np.concatenate([np.concatenate(pair) for pair in batches])


def test_mates_face_each_other_on_a_haplotype_from_either_strand():
    cross = simulate_cross(replace(DESIGN, parent_samples=1))
    sample = cross.truth.samples["fault"].tolist().index("parent")
    fragments, forward = [], []
    for haplotype, (firsts, seconds) in enumerate(cross.reads(sample)):
        bases = cross.truth.haplotype(0, haplotype)
        strands = bases.tobytes() + reverse_complement(bases).tobytes()
        for first, second in zip(firsts, reverse_complement(seconds), strict=True):
            fragments.append(strands.index(second.tobytes()) + 150 - strands.index(first.tobytes()))
            forward.append(strands.index(first.tobytes()) < len(bases))
    assert min(fragments) >= 150 and np.mean(fragments) == pytest.approx(390, abs=10)
    assert np.mean(forward) == pytest.approx(0.5, abs=0.06)
    assert 300 * len(fragments) == pytest.approx(cross.counts.samples["bases"][sample], rel=0.1)


def test_an_offspring_has_the_kmers_of_the_haplotypes_that_it_inherited_and_no_others():
    cross = simulate_cross(replace(DESIGN, map_length=0, depth=12))
    seen = set().union(*map(kmers, both_reads(cross.reads(0))))
    others = set().union(*map(kmers, both_reads(cross.other_parent_reads())))
    haplotypes = [kmers(cross.truth.haplotype(0, h)) for h in range(4)]
    private = [own.difference(others, *haplotypes[:h], *haplotypes[h + 1 :]) for h, own in enumerate(haplotypes)]
    assert [len(own & seen) / len(own) for own in private] == pytest.approx(cross.truth.copies(0, 0)[0], abs=0.1)


def test_errors_come_at_their_rate():
    design = replace(DESIGN, ploidy=2, divergence=1e-5, error_rate=0.01)
    cross = simulate_cross(design)
    known = kmers(cross.truth.haplotype(0, 0))
    assert np.mean([read[:31].tobytes() in known for read in both_reads(cross.reads(0))]) == pytest.approx(
        0.99**31, 0.07
    )


def test_records_are_fastq():
    reads = np.frombuffer(b"ACGTTT", np.uint8).reshape(2, 3)
    assert fastq_records(reads, 99, 0.01) == b"@r000000000099\nACG\n+\n555\n@r000000000100\nTTT\n+\n555\n"


def test_reads_need_sequence():
    with pytest.raises(UsageError, match="without sequence"):
        simulate_cross(replace(DESIGN, sequence=False)).reads(0)
