import itertools
import random

import numpy as np
import pytest

from graphphase.errors import FormatError
from graphphase.formats.vcf.phase_fields import is_doubtful, read_calls
from graphphase.formats.vcf.reader import open_vcf
from graphphase.formats.vcf.writer import without_phase_lists
from graphphase.graph.variants.variant_graph import ABSENT
from graphphase.tools.phased_vcf.compare import compare_files
from tests.helpers.phased import phased_vcf

FIRST = np.array([0])
WHATSHAP = '##commandline="(whatshap 2.8) polyphase a.vcf a.bam --tag HP"\n'


def vcf_of(folder, keys, calls, header="", name="a.vcf", samples="s"):
    path = phased_vcf(folder / name, [f"{at} A>C,G,T {call}" for at, call in enumerate(calls, 1)], samples, keys)
    path.write_text(path.read_text().replace("#CHROM", header + "#CHROM"))
    return path


def phases(path, block_bytes=1 << 20):
    """Each call as its alleles and a letter for its block, or as None if it is unphased."""
    found, letters = [], {}
    with open_vcf(path, block_bytes) as reader:
        for records in reader:
            calls = read_calls(records, FIRST)
            for alleles, label in zip(calls.alleles[:, 0], calls.phase_set[:, 0].tolist(), strict=True):
                text = "".join(map(str, alleles[alleles != ABSENT]))
                found.append(None if label < 0 else text + letters.setdefault(label, chr(ord("a") + len(letters))))
    return found


@pytest.mark.parametrize("ploidy", [2, 3, 4, 6])
@pytest.mark.parametrize("whatshap", [True, False])
def test_hp_of_either_kind_equals_the_phase_that_it_was_made_from(tmp_path, ploidy, whatshap):
    rng = random.Random(ploidy)
    truth = [row for _ in range(80) if len(set(row := rng.choices(range(4), k=ploidy))) > 1]
    calls = []
    for row in truth:
        order = sorted(range(ploidy), key=row.__getitem__)
        numbers = row if whatshap else order
        calls.append("/".join(map(str, sorted(row))) + ":" + ",".join(f"7-{number + 1}" for number in numbers))
    tagged = vcf_of(tmp_path, "GT:HP", calls)
    assert phases(tagged) == ["".join(map(str, row)) + "a" for row in truth]
    piped = vcf_of(tmp_path, "GT", ["|".join(map(str, row)) for row in truth], name="truth.vcf")
    assert compare_files([piped, tagged])["pairwise"][0]["blockwise_hamming"] == 0


@pytest.mark.parametrize(
    ("header", "expected"), [("", "201a"), (WHATSHAP, "120a"), (WHATSHAP + "##source=graphphase 1\n", "201a")]
)
def test_hp_that_fits_both_kinds_follows_the_last_program(tmp_path, header, expected):
    assert phases(vcf_of(tmp_path, "GT:HP", ["0/1/2:9-2,9-3,9-1"], header)) == [expected]


def test_hp_that_does_not_fit_gt_is_no_phase(tmp_path):
    assert phases(vcf_of(tmp_path, "GT:HP", ["0/0/1:9-2,9-2,9-1", "0/1:9-1,8-2", "0/1:9-1,9-2,9-3"])) == [None] * 3


def test_a_call_is_phased_if_its_marks_leave_one_order(tmp_path):
    calls, expected = [], []
    for ploidy in (2, 3, 4):
        for alleles, marks in itertools.product(*(itertools.product(pair, repeat=ploidy) for pair in ("01", "|/"))):
            text = "".join(mark + allele for mark, allele in zip(marks, alleles, strict=True))
            loose = {allele for mark, allele in zip(marks, alleles, strict=True) if mark == "/"}
            spellings = [text, text[1:]] if (marks[0] == "/") == ("/" in marks[1:]) else [text]
            calls += spellings
            expected += ["".join(alleles) + "a" if "|" in marks and len(loose) < 2 else None] * len(spellings)
    assert phases(vcf_of(tmp_path, "GT", calls)) == expected


@pytest.mark.parametrize("block_bytes", [16, 1 << 20])
@pytest.mark.parametrize(
    ("calls", "expected"),
    [
        ("|0|1:A,A |1|0:A,A |0|1:B,B /1|0:.,B", "01a 10a 01b 10b"),
        ("0|1:x,y 0|1:y,x |1/0:y,. /0|1:.,x 0|1:z,x 0|1:u,v", "01a 10a 01a 10a 10a 01b"),
        ("0|1|2|3:a,b,c,d 0|1|2|3:d,c,b,a 0|1|2|3:a,b,e,f 3|2|1|0:a,b,c,d", "0123a 3210a 0123b 3210a"),
        ("|1/0/0/0:a,.,.,. /0/0|1|2:.,.,a,b |1|1/0/2:a,b,.,. 0|1|0|1:a,b", "1000a 1002a - -"),
        ("0|1:x,y 0/1:x,y 0|1:. 1|0:.,.", "01a - 01b 10b"),
    ],
)
def test_psl_names_haplotypes(tmp_path, calls, expected, block_bytes):
    assert " ".join(call or "-" for call in phases(vcf_of(tmp_path, "GT:PSL", calls.split()), block_bytes)) == expected


@pytest.mark.parametrize("seed", range(20))
def test_a_block_made_of_psl_never_mixes_haplotypes(tmp_path, seed):
    rng, ploidy = random.Random(seed), 2 + seed % 3
    names, truth, calls = [0] * ploidy, [], []
    for _ in range(25):
        names = [name + (rng.random() < 0.1) for name in names]
        truth.append(rng.choices("01", k=ploidy))
        order = [(h, rng.random() < 0.8) for h in rng.sample(range(ploidy), ploidy)]
        genotype = "".join("/|"[known] + truth[-1][h] for h, known in order)
        calls.append(genotype + ":" + ",".join(f"h{h}*{names[h]}" if known else "." for h, known in order))
    found = phases(vcf_of(tmp_path, "GT:PSL", calls))
    assert sum(map(bool, found)) > 15
    for block in {call[-1] for call in found if call}:
        pairs = [(call[:-1], row) for call, row in zip(found, truth, strict=True) if call and call[-1] == block]
        ours, true = (sorted(zip(*rows, strict=True)) for rows in zip(*pairs, strict=True))
        assert ours == true


def test_a_low_psq_is_a_doubt(tmp_path):
    with open_vcf(vcf_of(tmp_path, "GT:PSL:PSQ", ["0|1:a,b:30,4", "0|1:a,b:30,.", "0|1:a,b"])) as reader:
        assert is_doubtful(next(iter(reader)), FIRST).ravel().tolist() == [True, False, False]


def test_phase_lists_go_unless_another_sample_has_them(tmp_path):
    calls = ["0|1:a,b:1,1:7 0|1:c,d:.:8", "0|1:a,b:2,2:7 0/1"]
    with open_vcf(vcf_of(tmp_path, "GT:PSL:PSO:DP", calls, samples="s t")) as reader:
        lines = without_phase_lists(next(iter(reader)), FIRST).data.tobytes().decode().splitlines()
    assert [line.split()[8:] for line in lines] == [["GT:PSL:DP", "0|1:.:7", "0|1:c,d:8"], ["GT:DP", "0|1:7", "0/1"]]


@pytest.mark.parametrize("row", ["Total\t3" + "\t" * 8, "Mean\t2" + "\t0" * 8, "Grand total:" + "\t" * 9, "Total"])
def test_a_row_of_sums_is_no_contig(tmp_path, row):
    path = vcf_of(tmp_path, "GT", ["0|1", "1|0"])
    path.write_text(path.read_text() + row + "\n")
    assert phases(path) == ["01a", "10a"]


def test_a_declared_contig_may_have_any_name(tmp_path):
    assert phases(phased_vcf(tmp_path / "a.vcf", ["Total:5 0|1:5"], lengths={"Total": 9})) == ["01a"]
    with pytest.raises(FormatError, match="POS"):
        phases(phased_vcf(tmp_path / "a.vcf", ["Total:x 0|1:5"], lengths={"Total": 9}))
