import gzip
import random
import re

import numpy as np
import pysam
import pysam.bcftools
import pytest

from graphphase.errors import FormatError
from graphphase.formats.vcf.calls import read_integers
from graphphase.formats.vcf.phase_fields import read_calls
from graphphase.formats.vcf.reader import CHROM, INFO, open_vcf
from graphphase.formats.vcf.writer import rewritten
from graphphase.graph.columns import Strings
from graphphase.graph.variants.variant_graph import ABSENT, MISSING
from tests.helpers.aligned import Variant, write_vcf

TEXT = (
    "##fileformat=VCFv4.2\n##contig=<ID=c1,length=90>\n##contig=<ID=c10>\n"
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"
    "c1\t5\t.\ta\tC,GT\t.\t.\tX=1\tGT:PS\t2|0:5\t0/1\n"
    "c10\t7\t.\tAC\t.\t.\t.\t.\tGT\t0/0/0\t.\n"
)
ROWS = [("c1", 5, "A,C,GT", [([2, 0], 5), ([0, 1], -1)]), ("c10", 7, "AC", [([0, 0, 0], -1), ([MISSING], -1)])]


def rows_of(path, **options):
    found = []
    with open_vcf(path, **options) as reader:
        for records in reader:
            assert records.first == len(found)
            calls = read_calls(records, np.arange(len(reader.header.samples)))
            for row, text in enumerate(records.alleles()):
                genotypes = [alleles[alleles != ABSENT].tolist() for alleles in calls.alleles[row]]
                cells = list(zip(genotypes, calls.phase_set[row].tolist(), strict=True))
                found.append((records.contig, records.position[row], text, cells))
    return found


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "in.vcf").write_bytes(text.encode() if isinstance(text, str) else text)
        return rows_of(tmp_path / "in.vcf")

    return read


@pytest.fixture
def varied(tmp_path):
    rng, genome = random.Random(0), {"c1": "A" * 500, "c2": "A" * 500}
    alts = ",".join("A" + "C" * size for size in range(1, 12))
    variants = [Variant(at, "A", alts, contig) for contig in genome for at in range(100)]

    def call():
        genotype = rng.choice("/|").join(rng.choices([".", "0", "1", "11"], k=rng.randint(1, 7)))
        depths = ",".join(rng.choices([".", "0", "250"], k=rng.randint(1, 6)))
        return ":".join([genotype, depths, rng.choice([".", "77"])][: rng.randint(1, 3)])

    calls = {name: [call() for _ in variants] for name in "abc"}
    return write_vcf(tmp_path / "varied.vcf", genome, variants, calls, "GT:XD:PS")


def test_records_are_those_of_htslib_at_any_block_size_and_as_bcf(varied):
    def cell(call):
        phase_set = call.get("PS") or 0 if call.phased and len(call["GT"]) > 1 else -1
        return [MISSING if allele is None else allele for allele in call["GT"]], phase_set

    with pysam.VariantFile(str(varied)) as file:
        expected = [(r.contig, r.pos, ",".join(r.alleles), [cell(call) for call in r.samples.values()]) for r in file]
    pysam.bcftools.view("-Ob", "-o", str(bcf := varied.with_suffix(".bcf")), str(varied), catch_stdout=False)
    assert rows_of(varied) == rows_of(varied, block_bytes=50) == rows_of(varied, block_bytes=999) == expected
    assert rows_of(bcf) == expected
    bcf.write_bytes(bcf.read_bytes()[:-99])
    with pytest.raises(FormatError, match="truncated"):
        rows_of(bcf)


def test_lists_of_chosen_samples_are_those_of_splitting_the_text(varied):
    lines = [line.split("\t") for line in varied.read_text().splitlines() if line.startswith("c1")]
    with open_vcf(varied) as reader:
        records = next(iter(reader))
    assert records.text(CHROM, INFO).tolist() == ["\t".join(line[:8]) for line in lines]
    for line, found in zip(lines, read_integers(records, "XD", reader.header.columns_of("ca")), strict=True):
        texts = [",".join(map(str, values[values != ABSENT])).replace("-1", ".") for values in found]
        assert texts == ["".join(line[at].split(":")[1:2]) for at in (11, 9)]
    with pytest.raises(FormatError, match="no sample 'd'; it has 'a', 'b', 'c'"):
        reader.header.columns_of("d")


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.rstrip(),
        TEXT.replace("\n", "\r\n\r\n"),
        TEXT.replace("\n", "\t\t\n"),
        TEXT.replace("\t", "  "),
        TEXT.replace("\t", " \t "),
        TEXT.replace("a\tb", "a b"),
        TEXT.replace("PS\t", "PS  "),
        TEXT.replace("C,GT", '"C,GT"'),
        "Calls of May\n" + TEXT + "# the end\n",
        TEXT.replace("\nc10", "\n" + TEXT[: TEXT.index("\nc1\t")] + "\nc10"),
        TEXT.encode("utf-16"),
        gzip.compress(TEXT.encode()),
    ],
    ids=lambda _: "",
)
def test_files_as_editors_save_them(read, text):
    assert read(text) == ROWS


def test_a_samples_name_may_hold_a_space(read, tmp_path):
    assert read(TEXT.replace("a\tb", "a 1\tb")) == ROWS
    with open_vcf(tmp_path / "in.vcf") as reader:
        assert (reader.header.samples, reader.header.contigs) == (("a 1", "b"), {"c1": 90, "c10": 0})


def test_phase_sets_may_be_names_or_absent_or_given_by_hp(read):
    tails = ["GT:PS\t0|1:x\t0|1:y", "GT:PS\t|1|0:x\t0|1/1:3", "GT:HP\t0/1/2:9-2,9-3,9-1\t1|0"]
    rows = [row[3] for row in read(TEXT + "".join(f"c2\t1\t.\tA\tC,G\t.\t.\t.\t{tail}\n" for tail in tails))[2:]]
    assert rows[0][0][1] == rows[1][0][1] != rows[0][1][1] >= 0
    assert (rows[1][0][0], rows[1][1], rows[2]) == ([1, 0], ([0, 1, 1], -1), [([2, 0, 1], 9), ([1, 0], 0)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (">chr1\nACGT\n", "no #CHROM line"),
        (b"BAM\x01....", "alignments, not variants"),
        (TEXT.replace("\tREF", ""), "line 4: the header line is malformed"),
        (TEXT.replace("a\tb", "a\ta"), "two samples are named 'a'"),
        (TEXT[:-5], "line 6: the record has 10 columns"),
        (TEXT.replace("\t7\t", "\t7e3\t"), "line 6: POS is '7e3'"),
        (TEXT.replace("\t7\t", f"\t{2**64 + 7}\t"), "line 6: POS is"),
        (TEXT.replace("0/1", "0/3"), "line 5: sample 'b' has allele 3"),
        *(
            (TEXT.replace("0/1", bad), re.escape(f"GT of sample 'b' is '{bad}'"))
            for bad in ("A/C", "0/", "0//1", "-1/1", ".5", "0,1")
        ),
        (TEXT + TEXT.replace("a\tb", "b\ta"), "line 10: a second header names other samples"),
        (gzip.compress(TEXT.encode())[:-9], "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_faults_are_named(read, text, message):
    with pytest.raises(FormatError, match=message):
        read(text)


def test_damage_gives_a_message_or_records_that_can_be_written(tmp_path):
    rng, body, refused = random.Random(0), TEXT.index("c1\t"), 0
    for _ in range(400):
        text = list(TEXT)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(body, len(text))
            text[at : at + rng.choice([0, 1, 1, 5])] = rng.choice(["", *'\t\n:/|.,"# 9x'])
        (tmp_path / "in.vcf").write_text("".join(text))
        try:
            with open_vcf(tmp_path / "in.vcf") as reader:
                for records in reader:
                    read_calls(records, np.arange(2))
                    out = rewritten(records, np.array([1]), {"PQ": Strings.of(["1"] * len(records))}).tobytes()
                    assert [line.count(b"\t") for line in out.splitlines()] == [10] * len(records)
        except FormatError:
            refused += 1
    assert 100 < refused < 390
