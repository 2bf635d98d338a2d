import numpy as np
import pytest

from graphphase.formats.sequences.haplotype_names import haplotype_labels
from graphphase.models.contiguity import contig_lengths, sizes


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ("p#1#chr01.1 p#12#x utg7", "1 12 unplaced"),
        ("a#1#x b#1#x", "a#1 b#1"),
        ("h2tg000001l haplotype1-0000001 mat-0000002 chr1_hap3 Chr01_4", "2 1 mat 3 4"),
        ("contig_1 chr1 shap1", "all all all"),
    ],
)
def test_haplotypes_are_told_from_names(names, labels):
    assert haplotype_labels(names.split()) == labels.split()


@pytest.mark.parametrize(("text", "lengths"), [(b"", []), (b"NN", []), (b"ACG", [3]), (b"nACNNgNttt", [2, 1, 3])])
def test_contigs_end_at_gaps(text, lengths):
    assert contig_lengths(np.frombuffer(text, np.uint8)).tolist() == lengths


def test_sizes():
    lengths = np.array([10, 60, 30])
    found = sizes(lengths, np.array([10, 25, 30, 30]), 200)
    assert [found[name] for name in ("gap_bases", "n50", "ng50", "aun", "aung", "contig_n50")] == [
        5,
        60,
        10,
        46,
        23,
        30,
    ]
    assert sizes(lengths, None, 201)["ng50"] is None
