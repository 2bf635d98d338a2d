from functools import partial
from itertools import groupby

import numpy as np
import pytest

from graphphase.errors import EvidenceError, FormatError
from graphphase.evidence.kmers import count_markers, find_markers, kmer_depth, stream
from graphphase.evidence.kmers.count import index_probe, window_hits
from graphphase.evidence.kmers.depth import central_means
from graphphase.formats.sequences.reads import read_batches
from tests.helpers.kmers import dna, graph_of, kmer_counts, markers_of, shotgun, write_fastq

NODES = [dna(11_000, 1), dna(400, 2), dna(3000, 3)]


def squeezed(text):
    return "".join(letter for letter, _ in groupby(text))


@pytest.mark.parametrize(("k", "compress"), [(31, str), (71, str), (31, squeezed)])
def test_hits_are_those_of_slow_counting_whatever_the_batches_and_threads(tmp_path, monkeypatch, k, compress):
    nodes = list(map(compress, NODES))
    index = find_markers(graph_of(*nodes), k=k)
    assert index.attributes["compressed"] == (compress is squeezed)
    reads = {"a": shotgun(NODES[:2], 2, 1), "b": [*NODES, "ACGT", ""], "c": shotgun(NODES[1:], 3, 2)}
    for name, both in reads.items():
        for mate in (0, 1):
            write_fastq(tmp_path / f"{name}_R{mate + 1}.fq.gz", both[mate::2])
    counts = count_markers(index, tmp_path, threads=1)
    markers = markers_of(index, nodes)
    for column, both in enumerate(reads.values()):
        seen = kmer_counts(map(compress, both), k)
        assert np.array_equal(
            counts.hits[:, column], np.bincount([m[3] for m in markers], [seen[m[2]] for m in markers])
        )
    assert counts.samples["reads"].tolist() == [len(both) for both in reads.values()]
    assert counts.samples["bases"].tolist() == [len("".join(both)) for both in reads.values()]
    assert counts.attributes["index"] == index.attributes["checksum"]

    monkeypatch.setattr(stream, "read_batches", partial(read_batches, size=97))
    assert count_markers(index, tmp_path, threads=4) == counts
    monkeypatch.setattr(stream, "TALLY_BYTES", 1)
    assert count_markers(index, tmp_path, threads=3) == counts


@pytest.mark.parametrize(("threads", "scanning"), [(3, 3), (4, 3), (5, 4)])
def test_a_thread_that_only_unpacks_is_one_of_those_asked_for(tmp_path, threads, scanning):
    paths = [tmp_path / "a.fq.gz", tmp_path / "b.fq"]
    for path in paths:
        write_fastq(path, NODES)
    probe, events = index_probe(find_markers(graph_of(*NODES))), []
    assert stream._Schedule(probe, [paths], None, threads).workers == scanning
    stream.tally_samples(
        probe, [paths], lambda _, tally: events.append(tally.reads), label=None, threads=threads, started=events.append
    )
    assert events == [0, 2 * len(NODES)]


def test_a_file_that_cannot_be_opened_is_named_after_the_samples_before_it_are_finished(tmp_path):
    paths = [tmp_path / name for name in ("a.fq", "b1.fq", "b2.fq")]
    for path in paths[:2]:
        write_fastq(path, NODES)
    paths[2].mkdir()
    samples, done = [paths[:1], paths[1:]], {}
    with pytest.raises(FormatError, match="b2"):
        stream.tally_samples(
            index_probe(find_markers(graph_of(*NODES))),
            samples,
            done.__setitem__,
            label=None,
            threads=1,
            started=lambda sample: [path.read_bytes() for path in samples[sample]],
        )
    assert list(done) == [0]


@pytest.mark.parametrize("depth", [0.5, 30])
def test_a_marker_with_outlying_counts_does_not_make_an_absent_node_present(tmp_path, depth):
    reads = shotgun([NODES[0], NODES[2]], depth, 1)
    files = {"clean": reads, "dirty": [*reads, *[NODES[1][:60], NODES[2][:100]] * 2000]}
    samples = {name: write_fastq(tmp_path / f"{name}.fq", reads) for name, reads in files.items()}
    _, hits = count_markers(find_markers(graph_of(*NODES)), samples).totals()
    assert hits[1].tolist() == [0, 0]
    assert hits[2, 1] == pytest.approx(hits[2, 0], rel=0.06)


def test_outliers_count_as_the_mean_of_the_rest_or_as_the_limit():
    hits = np.array([2, 4, 900, 900, 900, 1, 5], np.uint16)
    assert window_hits(hits, np.array([0, 3, 6, 6, 7]), 5).tolist() == [9, 11, 0, 5]


def test_empty_and_foreign_samples_are_named(tmp_path, caplog):
    index = find_markers(graph_of(*NODES))
    files = {"good": NODES, "void": [], "fish": [dna(5000, 9)]}
    samples = {name: write_fastq(tmp_path / f"{name}.fq", reads) for name, reads in files.items()}
    assert (count_markers(index, samples).hits.sum(0) > 0).tolist() == [True, False, False]
    assert "'void' is empty" in caplog.text and "'fish' has 0 marker hits" in caplog.text
    with pytest.raises(EvidenceError, match="another species"):
        count_markers(index, samples["fish"])


def test_depth_ignores_outliers_and_is_unknown_without_unique_kmers(tmp_path):
    graph = graph_of(NODES[0], NODES[2], NODES[0][:300])
    reads = write_fastq(tmp_path / "r.fq", [NODES[0]] * 10 + [NODES[2]] * 20 + [NODES[2][:500]] * 300)
    np.testing.assert_array_equal(kmer_depth(graph, [reads]), [10, 20, np.nan])
    with pytest.raises(EvidenceError, match="assembled from"):
        kmer_depth(graph, write_fastq(tmp_path / "fish.fq", [dna(5000, 9)]))


def test_central_means_match_their_twin():
    rng = np.random.default_rng(1)
    rows = [np.r_[rng.poisson(rate, 50), 0, 900] for rate in (0.3, 4, 60)]
    expected = [row[abs(row - (m := np.sort(row)[26])) <= 3 * np.sqrt(m + 1) + m / 4].mean() for row in rows]
    assert central_means(np.concatenate(rows).astype(np.uint16), np.arange(4) * 52) == pytest.approx(expected)
