"""Also the BAM parser and the index, which a source is made of."""

import gzip
import os
import random
from collections import Counter
from contextlib import ExitStack

import pysam
import pytest

from graphphase.errors import FormatError
from graphphase.formats.alignments import bam
from graphphase.formats.alignments import regions as alignments
from graphphase.formats.alignments.regions import AlignmentSource, alignment_format
from graphphase.formats.files.bgzf import END
from graphphase.formats.files.output import atomic_write
from tests.helpers.aligned import Read, random_genome, write_alignments, write_reference

GENOME = {"c1": random_genome(1000) * 400, "empty": "ACGT", "c2": random_genome(1000, 1) * 100}
GROUPS = {"g1": "x", "group2": "y"}
TAGS = {"XZ": "RGZg1", "XB": [1, 300], "XF": 0.5, "XI": 70_000}


def random_reads(count, seed=0):
    rng = random.Random(seed)
    for number in range(count):
        contig, size, gap = rng.choice(["c1", "c2"]), rng.randint(1, 300), rng.choice([1, 1, 1, 900, 20_000])
        start = rng.randrange(20_000, 60_000) + rng.choice([0, 300_000]) * (contig == "c1")
        cigar, fields = f"3S{size}M{gap}N2M1I2M1D1M", {"flag": rng.choice([0, 16, 2048]), "mapq": number % 61}
        tags = dict(rng.sample(sorted(TAGS.items()), 2))
        bases = random_genome(size + 9, number)
        yield Read(start, cigar, bases, contig=contig, group=rng.choice([*GROUPS]), tags=tags, **fields)


def rows_of(batches):
    found = []
    for batch in batches:
        text = batch.data.tobytes()
        for row in batch.columns.tolist():
            name = text[row[bam.NAME] : row[bam.NAME] + row[bam.NAME_SIZE]].decode()
            coded = text[row[bam.BASES] : row[bam.BASES] + (row[bam.LENGTH] + 1) // 2].hex()[: row[bam.LENGTH]]
            bases = coded.translate(str.maketrans("0123456789abcdef", "=ACMGRSVTWYHKDBN"))
            found.append((name, *(row[c] for c in (bam.START, bam.END, bam.FLAG, bam.MAPQ, bam.GROUP)), bases))
    return found


def twin(record):
    group = bam.hashes_of([record.get_tag("RG")])[0] if record.has_tag("RG") else 0
    place = record.reference_start, record.reference_end
    return record.query_name, *place, record.flag, record.mapping_quality, group, record.query_sequence or ""


def fetched(path, contig="c1", fasta=None):
    with ExitStack() as stack:
        return rows_of(AlignmentSource(path, fasta and str(fasta), stack).fetch(contig, 0, 2**31 - 1, True))


@pytest.fixture
def path(tmp_path):
    return write_alignments(tmp_path / "reads.bam", GENOME, random_reads(600), GROUPS)


@pytest.mark.parametrize("index", ["-b", "-c", "-m9", "cram"])
def test_regions_hold_what_htslib_finds(path, index, monkeypatch):
    with pysam.AlignmentFile(path) as file:
        rng = random.Random(0)
        starts = [0, 16_383, 16_384, 200_000, *(rng.randrange(90_000) + far for far in [0, 300_000] * 4)]
        regions = [(contig, at, at + rng.choice([1, 500, 99_999])) for contig in GENOME for at in starts]
        expected = [[twin(record) for record in file.fetch(*region)] for region in regions]
    os.remove(f"{path}.bai")
    fasta = str(write_reference(path.with_name("ref.fa"), GENOME))
    if index == "cram":
        path = write_alignments(path.with_suffix(".cram"), GENOME, random_reads(600), GROUPS, fasta)
        monkeypatch.setattr(alignments, "_SPOOL_BYTES", 16_000)
    else:
        pysam.index(index, str(path))
    with ExitStack() as stack:
        source = AlignmentSource(path, fasta, stack)
        assert (source.groups, source.lengths) == (GROUPS, {name: len(text) for name, text in GENOME.items()})
        assert [rows_of(source.fetch(*region, True)) for region in regions] == expected
        assert list(source.fetch("unknown", 0, 9)) == []
    assert sum(map(len, expected)) > 500


def test_records_may_straddle_blocks_and_batches(path):
    with atomic_write(packed := path.with_name("packed.gz")) as stream:
        stream.write(gzip.decompress(path.read_bytes()))
    with pysam.AlignmentFile(path) as file, packed.open("rb") as raw:
        assert rows_of(bam.read_alignments(raw, 0, True, size=100)) == [twin(record) for record in file]


@pytest.mark.parametrize("groups", [False, True])
def test_a_cigar_of_over_65535_operations(tmp_path, groups):
    path = write_alignments(tmp_path / "long.bam", GENOME, [Read(5, "1M1D" * 40_000 + "1M", "A" * 40_001, contig="c1")])
    with path.open("rb") as file:
        (row,) = (row for batch in bam.read_alignments(file, 0, groups) for row in batch.columns)
    assert row[[bam.END, bam.OPERATIONS, bam.LENGTH]].tolist() == [80_006, 80_001, 40_001]


@pytest.mark.parametrize("name", ["reads.bam", "reads.cram"])
@pytest.mark.parametrize(("indexed", "count"), [(60, 60), (60, 20), (60, 70), (60, 900), (0, 60), (60, 0)])
def test_the_index_of_another_file_is_set_aside(tmp_path, name, indexed, count, caplog):
    fasta = write_reference(tmp_path / "ref.fa", GENOME)
    write_alignments(tmp_path / name, GENOME, random_reads(indexed), GROUPS, fasta)
    path = write_alignments(tmp_path / name, GENOME, random_reads(count), GROUPS, fasta, index=False)
    assert len(fetched(path, "c2", fasta)) == sum(read.contig == "c2" for read in random_reads(count))
    assert ("another file's index" in caplog.text) == (count != indexed)


def test_a_cut_file_or_index_is_refused(path):
    whole, index = path.read_bytes(), path.with_suffix(".bam.bai")
    for data in (whole[:10], whole[:200], whole[:-28], whole[:-500], whole[:-500] + END):
        path.write_bytes(data)
        with pytest.raises(FormatError, match=r"truncated|damaged"):
            fetched(path)
    path.write_bytes(whole)
    whole = index.read_bytes()
    for size in range(0, len(whole) - 8, 37):
        index.write_bytes(whole[:size])
        with pytest.raises(FormatError, match="index is damaged"):
            fetched(path)


def test_a_damaged_record_is_refused_or_stays_within_its_bytes(tmp_path):
    path, rng, refused = write_alignments(tmp_path / "x.bam", GENOME, random_reads(3), GROUPS), random.Random(0), 0
    whole = gzip.decompress(path.read_bytes())
    for _ in range(300):
        data = bytearray(whole)
        data[rng.choice([m for m in range(len(whole)) if whole[m : m + 4] == b"read"]) + rng.randint(-36, 30)] = 200
        with atomic_write(packed := tmp_path / "x.gz") as stream:
            stream.write(data)
        try:
            with packed.open("rb") as file:
                for batch in bam.read_alignments(file, 0, True):
                    rows = batch.columns.T
                    assert (rows[bam.BASES] + 1.5 * rows[bam.LENGTH] <= len(batch.data)).all()
        except ValueError:
            refused += 1
    assert refused > 20


def test_cram_with_another_reference_or_cut_short_is_refused(tmp_path):
    fasta = write_reference(tmp_path / "ref.fa", GENOME)
    path = write_alignments(tmp_path / "reads.cram", GENOME, random_reads(99), GROUPS, fasta)
    other = write_reference(tmp_path / "other.fa", {name: text[::-1] for name, text in GENOME.items()})
    with pytest.raises(FormatError, match="its reference is missing or another one"):
        fetched(path, fasta=other)
    whole = path.read_bytes()
    for size in (len(whole) // 3, len(whole) - 100):
        path.write_bytes(whole[:size])
        with pytest.raises(FormatError, match="truncated"):
            fetched(path, fasta=fasta)


def test_other_files_are_refused(tmp_path):
    sam = write_alignments(tmp_path / "reads.sam", GENOME, random_reads(9), GROUPS)
    assert alignment_format(sam) == "SAM"
    sam.write_text(sam.read_text()[:-60])
    (tmp_path / "reads.fq").write_text("@a\nACGT\n+\nIIII\n")
    os.mkfifo(tmp_path / "pipe")
    for name, message in {
        "reads.sam": "truncated",
        "reads.fq": "no alignments",
        "pipe": "pipe",
        "x": "no such",
    }.items():
        with pytest.raises(FormatError, match=message):
            fetched(tmp_path / name)


def test_public_files_give_the_alignments_of_htslib(shared_data, caplog):
    paths = [path for part in ("formats", "reads") for path in (shared_data / part).rglob("*.*am")]
    assert len(paths) > 70
    for path in paths:
        name = "oneread-ref.fasta" if path.stem == "oneread" else "reference.fasta"
        fasta = str(path.with_name(name)) if path.suffix == ".cram" else None
        with ExitStack() as stack:
            source = AlignmentSource(path, fasta, stack)
            found = [row for contig in source.lengths for row in rows_of(source.fetch(contig, 0, 2**31 - 1, True))]
            file = stack.enter_context(pysam.AlignmentFile(path, check_sq=False, reference_filename=fasta))
            records = file.fetch(until_eof=True) if source.lengths else ()
            expected = [
                twin(record) for record in records if not record.is_unmapped and record.get_reference_positions()
            ]
        assert not Counter(expected) - Counter(found), path
        assert "another file's index" not in caplog.text
