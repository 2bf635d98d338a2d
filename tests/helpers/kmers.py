"""Small sequences, graphs and read files, and k-mers counted the slow way."""

import gzip
from collections import Counter

import numpy as np

from graphphase.evidence.kmers.count import index_probe
from graphphase.evidence.kmers.hashing import EVERY, Selector
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Strings


def dna(length, seed):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), length))


def reverse(text):
    return text.translate(str.maketrans("ACGT", "TGCA"))[::-1]


def substituted(text, places):
    letters = list(text)
    for place in places:
        letters[place] = "CGTA"["ACGT".index(letters[place])]
    return "".join(letters)


def as_bytes(text):
    return np.frombuffer(text.encode(), np.uint8)


def kmers(text, k):
    """(position, canonical k-mer) wherever there are k bases in a row."""
    words = ((at, text[at : at + k].upper()) for at in range(len(text) - k + 1))
    return [(at, min(word, reverse(word))) for at, word in words if set(word) <= set("ACGT")]


def kmer_counts(texts, k):
    return Counter(word for text in texts for _, word in kmers(text, k))


def graph_of(*sequences):
    names = [f"n{node}" for node in range(len(sequences))]
    return AssemblyGraph({"name": names, "length": list(map(len, sequences)), "sequence": Strings.of(sequences)})


def markers_of(index, sequences):
    """(node, position, k-mer, row of the index's windows) of every k-mer of the nodes that the index knows."""
    probe, every = index_probe(index), Selector(index.k, index.attributes["spacing"], EVERY)
    rows = np.repeat(np.arange(len(index.windows)), index.windows["markers"])
    return [
        (node, at, word, int(rows[number]))
        for node, text in enumerate(sequences)
        for (at, word), number in zip(kmers(text, index.k), probe.numbers(every.keys(as_bytes(text))), strict=True)
        if number < len(rows)
    ]


def shotgun(sequences, depth, seed, length=100):
    rng = np.random.default_rng(seed)
    reads = [
        text[start : start + length]
        for text in sequences
        for start in rng.integers(0, len(text) - length + 1, int(depth * len(text) / length))
    ]
    return [reverse(read) if at % 2 else read for at, read in enumerate(reads)]


def write_fastq(path, reads):
    text = "".join(f"@r{at}\n{read}\n+\n{'I' * len(read)}\n" for at, read in enumerate(reads)).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(text, 1) if path.suffix == ".gz" else text)
    return path
