import codecs
import gzip
import os
import threading

import pysam
import pytest

from graphphase.errors import FormatError
from graphphase.formats.contacts.libraries import find_libraries, holds_raw_reads, read_molecules
from tests.helpers.kmers import dna
from tests.helpers.ligations import write_mates, write_reads

PAIRS = [(dna(40 + at, at), dna(90 - at, 100 + at)) for at in range(30)]
NAMED = [(f"r{at}", read) for at, pair in enumerate(PAIRS) for read in pair]


def molecules(library, **settings):
    batches = read_molecules(library, **settings)
    return [tuple(batch.bases[row][1:] for row in rows) for batch in batches for rows in batch.reads.tolist()]


def only(*paths):
    (library,) = find_libraries(paths)
    return molecules(library)


@pytest.mark.parametrize("size", [1, 7, 100, 1000, 1 << 20])
@pytest.mark.parametrize("threaded", [False, True])
def test_mates_stay_together_wherever_the_files_are_cut(tmp_path, size, threaded):
    assert molecules(write_mates(tmp_path, PAIRS), size=size, threaded=threaded) == PAIRS
    assert molecules((write_reads(tmp_path / "both.fq", NAMED),), size=size, threaded=threaded) == PAIRS


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: codecs.BOM_UTF8 + text + b"\n\n",
        lambda text: text.decode().encode("utf-16"),
        lambda text: text.rstrip(),
        gzip.compress,
    ],
)
def test_files_as_users_save_them_give_the_same_pairs(tmp_path, change):
    library = write_mates(tmp_path, PAIRS)
    library[0].write_bytes(change(library[0].read_bytes()))
    assert only(*library) == PAIRS


@pytest.mark.parametrize("endings", [("/1", "/2"), (".1 x", ".2 y"), ("\tBC:Z:A", ""), ("/1", "/3")])
def test_mates_may_be_numbered(tmp_path, endings):
    for mate, ending in enumerate(endings):
        write_reads(tmp_path / f"{mate}.fq", [(f"run.{at + 1}{ending}", pair[mate]) for at, pair in enumerate(PAIRS)])
    assert only(tmp_path) == PAIRS


def test_long_reads_may_be_wrapped_fasta(tmp_path):
    reads = [dna(900, seed) for seed in range(3)]
    (path := tmp_path / "a.fa").write_text("".join(f">r.{at}\n{r[:500]}\n{r[500:]}\n" for at, r in enumerate(reads)))
    assert molecules((path,), size=64) == only(path) == [(read,) for read in reads]


@pytest.mark.parametrize(("name", "mode"), [("a.bam", "wb"), ("a.cram", "wc"), ("a.sam", "w")])
def test_unaligned_records_are_read(tmp_path, name, mode):
    with pysam.AlignmentFile(path := tmp_path / name, mode, header={"HD": {"VN": "1.6"}}) as file:
        for at, (title, read) in enumerate(NAMED):
            record = pysam.AlignedSegment(file.header)
            record.query_name, record.query_sequence, record.flag = title, read, (77, 141)[at % 2]
            record.query_qualities = [30] * len(read)
            file.write(record)
    assert only(path) == PAIRS


@pytest.mark.parametrize(
    "text",
    [
        "@HD\tVN:1.6\n@SQ\tSN:a\tLN:9\nr\t0\ta\t1\t60\t2M\t*\t0\t0\tAC\t*\n",
        "@HD\tVN:Z:1.0\nr\t9\t0\t9\t+\t>a\t9\t0\t9\t9\t9\t60\n",
        "## pairs format v1.0\nr\ta\t1\tb\t1\t+\t+\n",
        "@r\ta\t1\tb\t1\t+\t+\n@s\ta\t1\tb\t1\t+\t+\n",
        "",
    ],
)
def test_alignments_are_not_raw_reads(tmp_path, text):
    (path := tmp_path / "contacts").write_text(text)
    assert not holds_raw_reads(path)


def test_a_delivery_is_paired_by_its_names_and_first_reads(tmp_path):
    pairs = [
        *(tuple(f"a_S1_L00{lane}_R{mate}_00{part}.fastq.gz" for mate in (1, 2)) for lane in (1, 2) for part in (1, 2)),
        *(tuple(f"run/lib{library}_{mate}.fq" for mate in (1, 2)) for library in (1, 2)),
    ]
    expected = [write_mates(tmp_path, PAIRS, names) for names in pairs]
    expected.append(write_mates(tmp_path, PAIRS, ("x.forward.fq", "x.reverse.fq"), run="other"))
    expected += [(write_reads(tmp_path / f"porec_{at}.fq", [("r0", dna(900, at))]),) for at in (1, 2)]
    expected += [(write_reads(tmp_path / f"lane_{at}.fq", NAMED),) for at in (1, 2)]
    write_reads(tmp_path / "a_S1_L001_I1_001.fastq.gz", NAMED[:1])
    (tmp_path / "md5sums.txt").write_text("0 a\n")
    assert find_libraries(tmp_path) == sorted(expected)


def test_two_pipes_are_a_pair(tmp_path):
    pipes = tmp_path / "second", tmp_path / "first"
    for pipe, file in zip(pipes, write_mates(tmp_path, PAIRS), strict=True):
        os.mkfifo(pipe)
        threading.Thread(target=pipe.write_bytes, args=[file.read_bytes()], daemon=True).start()
    assert only(*pipes) == PAIRS


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (NAMED[1:20:2] + NAMED[23::2], "out of step: pair 11 is 'r10' here, but 'r11' in"),
        (NAMED[1:20:2], r"2\.fq.* ends after 10 reads, but their mates in .*1\.fq go on"),
        (NAMED[3::2], r"mate of 'r0' \(.*2\.fq starts with 'r1'\)"),
        (NAMED[::2], "holds the same reads"),
        ([], "holds no reads"),
    ],
)
def test_files_that_are_not_mates_are_refused(tmp_path, second, message):
    with pytest.raises(FormatError, match=message):
        only(write_reads(tmp_path / "1.fq", NAMED[::2]), write_reads(tmp_path / "2.fq", second))


@pytest.mark.parametrize(
    ("reads", "message"),
    [
        (NAMED[::2], "short reads without their mates"),
        (NAMED[:-1], "ends before the mate of 'r29'"),
        (NAMED[:20] + NAMED[21:], "out of step: pair 11 is 'r10' here, but 'r11'"),
    ],
)
def test_one_file_needs_each_read_beside_its_mate(tmp_path, reads, message):
    with pytest.raises(FormatError, match=message):
        only(write_reads(tmp_path / "a.fq", reads))
