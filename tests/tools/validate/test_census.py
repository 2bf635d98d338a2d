from collections import Counter

import numpy as np
import pytest

from graphphase.errors import EvidenceError
from graphphase.graph.columns import Strings
from graphphase.tools.validate import census

K = 21


def letters(size, seed):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), size))


def reverse(text):
    return text[::-1].translate(str.maketrans("ACGT", "TGCA"))


def kmers(texts):
    words = (text.upper()[at : at + K] for text in texts for at in range(len(text) - K + 1))
    return [min(word, reverse(word)) for word in words if "N" not in word]


def take(folder, sequences, reads, threads=1):
    paths = [folder / f"{at}.fa" for at in range(len(reads))]
    for path, read in zip(paths, reads, strict=True):
        path.write_text(f">r\n{read}\n")
    return census.take_census(Strings.of(sequences), paths, K, threads=threads)


def test_counts_are_those_of_a_dictionary(tmp_path):
    a, b = letters(12_000, 1), letters(900, 2)
    sequences = [a, "", "ACGT", reverse(a[:300]).lower() + "NNN" + b[:200]]
    reads = [a[:7000], reverse(a[5000:9000]), b, b[400:]]
    found, ours, theirs = take(tmp_path, sequences, reads), kmers(sequences), Counter(kmers(reads))
    assert found.hits[found.first].tolist() == [theirs[word] for word in ours]
    assert np.diff(found.offsets).tolist() == [len(kmers([text])) for text in sequences]
    assert len(set(found.first)) == len(set(ours))
    lacking = Counter(theirs[word] for word in set(theirs) - set(ours))
    assert {count: found.lacking[count] for count in np.flatnonzero(found.lacking)} == lacking


@pytest.mark.parametrize("most", [30_000, 4_000])
def test_samples_are_scaled_and_do_not_depend_on_order(tmp_path, monkeypatch, most):
    monkeypatch.setattr(census, "MOST_KMERS", most)
    monkeypatch.setattr(census, "MOST_LACKING", 3000)
    own, others = letters(100_000, 1), [letters(50_000, seed) for seed in range(2, 6)]
    reads = [own, *others, *others]
    found = take(tmp_path, [own], reads)
    assert len(found.first) == pytest.approx(most, rel=0.05) and (found.hits == 1).all()
    assert found.lacking[2] == found.lacking.sum() == pytest.approx(2 * most, rel=0.08)
    assert np.array_equal(take(tmp_path, [own], reads[::-1], threads=3).lacking, found.lacking)


def test_an_assembly_of_gaps_is_refused(tmp_path):
    with pytest.raises(EvidenceError, match="no 21-mer without N"):
        take(tmp_path, ["N" * 100], ["ACGT" * 20])


def test_the_reads_own_kmers_stay_within_their_room(monkeypatch):
    monkeypatch.setattr(census, "MOST_LACKING", 100)
    keys, lacking = np.random.default_rng(0).integers(0, 2**63, 5000, np.uint64), census._Lacking(2**32)
    for part in np.split(np.tile(keys, 2), 200):
        lacking.add(part)
        assert len(lacking.keys) <= 100 >= lacking.waiting
    lacking.merge()
    assert lacking.keys.tolist() == sorted(key for key in keys.tolist() if key % 2**32 < lacking.limit)
    assert set(lacking.counts) == {2}


def test_lacking_kmers_are_anchored_by_the_reads_that_hold_them(tmp_path):
    own, allele, foreign = letters(3000, 1), letters(200, 2), letters(700, 3)
    found = take(tmp_path, [own], [own[:1000] + allele + own[1000:], allele, foreign, foreign])
    assert found.anchored[2] == 200 - K + 1 and found.lacking[2] - found.anchored[2] == 700 - K + 1
    assert take(tmp_path, [own], [own[:22]]).anchored is None
