"""Two homologous nodes and a third, reads cut from them by hand, and a small simulated Hi-C library."""

import gzip
from functools import cache

from graphphase.evidence.kmers.find import find_markers
from graphphase.evidence.kmers.places import with_places
from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.reads import fastq_records
from tests.helpers.kmers import dna, graph_of, reverse, substituted

LENGTH = 12_000
SPACING = 40  # bases between the variants of the homologues
ONE = dna(LENGTH, 1)
OTHER = substituted(ONE, range(20, LENGTH, SPACING))
THIRD = dna(LENGTH, 2)
NODES = ONE, OTHER, THIRD
DESIGN = Design(chromosomes=2, length=100_000, stretch=30_000, collapsed=0.2, contacts=20_000, offspring=30, seed=3)


def indexed(graph):
    return with_places(find_markers(graph, threads=1), graph, 1)


@cache
def small_index():
    return indexed(graph_of(*NODES))


def pair_of(molecule, size=150):
    return molecule[:size], reverse(molecule)[:size]


def write_reads(path, named):
    text = "".join(f"@{name}\n{read}\n+\n{'I' * len(read)}\n" for name, read in named).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(text, 1) if path.suffix == ".gz" else text)
    return path


def write_mates(folder, pairs, names=("hic_R1.fq", "hic_R2.fq"), run="r"):
    return tuple(
        write_reads(folder / name, [(f"{run}{at} {mate + 1}:N:0", pair[mate]) for at, pair in enumerate(pairs)])
        for mate, name in enumerate(names)
    )


def write_batches(folder, batches, name="hic"):
    """What `Cross.hic_reads` or `Cross.reads` gives."""
    folder.mkdir(parents=True, exist_ok=True)
    batches, paths = list(batches), tuple(folder / f"{name}_R{mate}.fq" for mate in (1, 2))
    for mate, path in enumerate(paths):
        path.write_bytes(b"".join(fastq_records(pair[mate], at << 20, 0.003) for at, pair in enumerate(batches)))
    return paths


@cache
def simulated():
    cross = simulate_cross(DESIGN)
    return cross, indexed(cross.graph)
