import numpy as np
import pytest

from graphphase.workflows.family.sites.panel import NO_KEY, OFFSETS, call_alleles, keys_at, site_keys
from graphphase.workflows.family.sites.sequence_streams import MARGIN, Haplotype, K
from graphphase.workflows.family.sites.variants import PLACE, Anchors, describe


def letters(text):
    return np.frombuffer(text.encode(), np.uint8)


def turned(text):
    return text[::-1].translate(str.maketrans("ACGT", "TGCA"))


def random_text(seed, size):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), size))


A, B, C, D = (random_text(seed, 700) for seed in range(4))
CHANGES = [
    (f"{A}C{B}", f"{A}A{B}", (700, "C")),
    (f"{A}GCTAG{B}", f"{A}GG{B}", (701, "+CTA")),
    (f"{A}GG{B}", f"{A}GCTAG{B}", (701, "-CTA")),
]


def variants(own, reads, assembled=False):
    haplotype = Haplotype({"h": letters(own)})
    found = Anchors(haplotype.text).variants([letters("\n".join(reads))], assembled, 1)
    return haplotype.text, found, [(int(one >> PLACE) - MARGIN, describe(haplotype.text, one)) for one in found]


@pytest.mark.parametrize(("read", "own", "change"), CHANGES)
def test_both_strands_vote_for_the_same_variant(read, own, change):
    assert variants(own, [read, turned(read), read, own])[2] == [change]
    assert variants(own, [read, turned(read), own])[2] == []
    assert variants(own, [turned(read)], assembled=True)[2] == [change]


@pytest.mark.parametrize(("read", "own", "change"), CHANGES)
def test_a_sites_kmers_are_those_of_its_alleles(read, own, change):
    text, found, _ = variants(own, [read] * 3)
    keys = site_keys(text, found)[0]
    used = keys[0] != NO_KEY
    assert used.sum() >= 3
    for allele, spelled in enumerate((own, read)):
        assert (keys[allele] == keys_at(letters(spelled), change[0] - OFFSETS))[used].all()


def test_an_inserted_copy_of_a_repeat_gives_no_variants_at_another_copy():
    flank, far = random_text(5, 3000), random_text(6, 30_000)
    read = f"{flank[:1500]}{A}C{B}{flank[1500:]}"
    assert variants(f"{flank}{far}{A}A{B}", [read] * 5)[2] == []


def test_a_kmer_with_an_unknown_base_has_no_key():
    assert (keys_at(letters(f"{A[:K]}N{B}"), np.arange(K + 2)) == NO_KEY).tolist() == [False, *[True] * K, False]


def test_reads_are_called_across_texts():
    own, other = f"{A}A{B}A{C}A{D}", f"{A}C{B}A{C}G{D}"
    text, found, _ = variants(own, [other] * 3)
    texts = [letters(f"\n{own}\n{turned(other)}"), letters(f"\n{A}C{B}A{C}A{D}")]
    calls = call_alleles(site_keys(text, found), texts, 2)
    assert [column.tolist() for column in calls] == [[1, 1, 2, 2, 3, 3], [0, 1] * 3, [0, 0, 1, 1, 1, 0]]
