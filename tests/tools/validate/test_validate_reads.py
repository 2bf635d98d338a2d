"""What `validate` makes of reads that are thin, foreign in part, or no reads at all."""

import gzip

import numpy as np
import pytest

from graphphase.errors import GraphphaseError
from graphphase.tools.validate import census
from graphphase.tools.validate.command import validate_files

LETTERS = np.frombuffer(b"ACGT", np.uint8)
LENGTH, K, DEPTH = 60_000, 31, 12
LONG, SHORT = 1500, 150


def mutated(codes, rate, rng):
    return (codes + (rng.random(codes.shape) < rate) * rng.integers(1, 4, codes.shape, np.uint8)) % 4


def write(path, records):
    path.write_bytes(b"".join(b">%s\n%s\n" % (str(name).encode(), LETTERS[codes].tobytes()) for name, codes in records))
    return path


def write_reads(path, molecules, depth, length, error_rate=0.0):
    """The ends of a molecule are read less often, as a real chromosome's are."""
    rng, reads = np.random.default_rng(depth), []
    for codes in molecules:
        starts = rng.integers(0, len(codes) - length + 1, (depth * len(codes) // length, 1))
        reads += list(mutated(codes[starts + np.arange(length)], error_rate, rng))
    return write(path, enumerate(reads))


def distinct(molecules):
    texts = [codes.tobytes() for codes in molecules]
    return len({text[at : at + K] for text in texts for at in range(len(text) - K + 1)})


@pytest.fixture(scope="module")
def genome():
    """A tetraploid of three chromosomes."""
    rng = np.random.default_rng(1)
    ancestors = rng.integers(0, 4, (3, LENGTH), np.uint8)
    return {f"s#{h}#chr{c}": mutated(ancestors[c], 0.003, rng) for c in range(3) for h in (1, 2, 3, 4)}


@pytest.fixture(scope="module", params=[LONG, SHORT])
def reads(request, genome, tmp_path_factory):
    """Their length, and the files of the genome, of a contaminant and of an organelle."""
    folder, rng, length = tmp_path_factory.mktemp("reads"), np.random.default_rng(2), request.param
    return length, [
        write_reads(folder / "own.fa", genome.values(), DEPTH, length),
        write_reads(folder / "microbe.fa", [rng.integers(0, 4, 200_000, np.uint8)], 9, length),
        write_reads(folder / "plastid.fa", [rng.integers(0, 4, 5000, np.uint8)], 1500, length, 0.001),
    ]


def validate(tmp_path, records, reads):
    return validate_files(write(tmp_path / "a.fa", records.items()), tmp_path / "v", reads=reads, threads=1)


@pytest.mark.parametrize("kept", ["", "#1#"])
def test_depth_is_that_of_one_copy_also_beside_a_collapsed_assembly(genome, reads, kept, tmp_path):
    length, (own, *_) = reads
    summary = validate(tmp_path, {name: codes for name, codes in genome.items() if kept in name}, own)
    assert summary["kmers"]["depth"] == pytest.approx(DEPTH * (1 - (K - 1) / length), rel=0.05)
    assert not summary["warnings"]


def test_a_contaminant_and_an_organelle_are_given_apart(genome, reads, tmp_path):
    summary = validate(tmp_path, genome, reads[1])
    kmers = summary["kmers"]
    assert summary["completeness"] > 0.99 and kmers["raw_completeness"] < 0.62
    assert kmers["foreign_kmers"] == pytest.approx(190_000, rel=0.1)
    assert kmers["high_copy_kmers"] == pytest.approx(5000, rel=0.1)
    assert kmers["high_copy_read_share"] == pytest.approx(7.5 / (7.5 + 1.8 + 8.64), abs=0.03)
    assert "contaminant" in summary["warnings"][0]
    assert "not counted as missing" in (tmp_path / "v" / "report.html").read_text()


@pytest.mark.parametrize("lost", ["#2#", "chr1"])
@pytest.mark.parametrize("files", [1, 3])
def test_a_lost_haplotype_or_chromosome_stays_missing(genome, reads, lost, files, tmp_path):
    rest = {name: codes for name, codes in genome.items() if lost not in name}
    truth = distinct(rest.values()) / distinct(genome.values())
    # Beside a contaminant of nearly their depth, a lost chromosome's k-mers of one copy may pass for the contaminant's.
    room = 0.07 if (lost, files) == ("chr1", 3) else 0.012
    assert validate(tmp_path, rest, reads[1][:files])["completeness"] == pytest.approx(truth, abs=room)


def test_a_sex_chromosome_that_a_haploid_assembly_lacks_is_missing(tmp_path):
    autosome, x = np.random.default_rng(3).integers(0, 4, (2, LENGTH), np.uint8)
    reads = write_reads(tmp_path / "r.fa", [autosome, autosome, x], 20, SHORT, 0.002)
    assert validate(tmp_path, {"chr1": autosome}, reads)["completeness"] == pytest.approx(0.5, abs=0.01)


def test_kmers_that_thin_reads_miss_by_chance_are_no_errors(tmp_path):
    rng = np.random.default_rng(4)
    codes = rng.integers(0, 4, 1_000_000, np.uint8)
    wrong = mutated(codes, 2e-4, rng)
    summary = validate(tmp_path, {"chr1": wrong}, write_reads(tmp_path / "r.fa", [codes], 7, SHORT))
    truth = -10 * np.log10((wrong != codes).mean())
    assert summary["qv"] == pytest.approx(truth, abs=0.6) and summary["kmers"]["raw_qv"] < truth - 1.5


def test_the_assembly_is_not_taken_for_its_own_reads(genome, tmp_path):
    assembly = write(tmp_path / "a.fa", genome.items())
    (tmp_path / "link.fa").symlink_to(assembly)
    (tmp_path / "copy.gz").write_bytes(gzip.compress(assembly.read_bytes(), 1))
    turned = write(tmp_path / "turned.fa", enumerate(3 - codes[::-1] for codes in genome.values()))
    for reads in ([assembly], [turned, tmp_path / "link.fa"], [tmp_path / "copy.gz"], [turned, tmp_path / "copy.gz"]):
        with pytest.raises(GraphphaseError, match=r"both the assembly and its reads|the assembly itself"):
            validate_files(assembly, tmp_path / "v", reads=reads, threads=1)


@pytest.mark.parametrize("kept", ["", "#1#"])
def test_counts_alone_serve_where_reads_are_too_short_to_be_anchored(genome, kept, tmp_path, monkeypatch):
    monkeypatch.setattr(census, "LEAST_READ_KMERS", 1000)
    microbe = np.random.default_rng(5).integers(0, 4, 100_000, np.uint8)
    reads = [write_reads(tmp_path / "own.fa", genome.values(), 20, SHORT)]
    reads += [write_reads(tmp_path / "microbe.fa", [microbe], 10, SHORT)] * (not kept)
    rest = {name: codes for name, codes in genome.items() if kept in name}
    summary = validate(tmp_path, rest, reads)
    truth = distinct(rest.values()) / distinct(genome.values())
    assert summary["completeness"] == pytest.approx(truth, abs=0.02)
    assert summary["kmers"]["depth"] == pytest.approx(16, rel=0.05)
