import gzip
import re

import numpy as np
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase.errors import GraphphaseError
from graphphase.formats.vcf.phase_fields import read_calls
from graphphase.formats.vcf.reader import open_vcf
from graphphase.formats.vcf.writer import header_text, phase_fields, rewritten, spell_lists, vcf_output
from graphphase.graph.columns import Strings
from graphphase.graph.variants.variant_graph import ABSENT, MISSING

HEAD = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\tc\n"
FIXED = "chr1\t5\t.\tA\tC,G,T\t.\t.\t.\t"


def parsed(folder, rows, meta=""):
    (folder / "in.vcf").write_text(meta + HEAD + "".join(FIXED + row + "\n" for row in rows))
    with open_vcf(folder / "in.vcf") as reader:
        return next(iter(reader))


def as_mappings(line):
    """Per sample its fields; one that is missing is as good as left off."""
    keys, *cells = line.split("\t")[8:]
    assert all(cell.count(":") <= keys.count(":") for cell in cells)
    return [{k: v for k, v in zip(keys.split(":"), cell.split(":"), strict=False) if v != "."} for cell in cells]


@given(st.lists(st.lists(st.integers(-2, 12) | st.integers(0, 2**63 - 1), min_size=3, max_size=3), min_size=1))
def test_lists_are_spelled_as_python_would(rows):
    kept = [row[: [*row, ABSENT].index(ABSENT)] for row in rows]
    assert spell_lists(np.array(rows)).tolist() == [",".join(map(str, row)).replace("-1", ".") for row in kept]


@st.composite
def record_tails(draw):
    keys = draw(st.lists(st.sampled_from(["GT", "PS", "PSL", "P", "DP", "HP"]), unique=True))
    values = st.lists(st.sampled_from([".", "0/1", "77"]), min_size=min(1, len(keys)), max_size=len(keys))
    return "\t".join(":".join(cell) or "." for cell in [keys, draw(values), draw(values), draw(values)])


@given(st.lists(record_tails(), min_size=1, max_size=5), st.permutations(range(3)), st.integers(1, 3), st.data())
def test_rewriting_equals_updating_mappings(tmp_path_factory, rows, order, count, data):
    samples, size = order[:count], len(rows) * count
    cells = st.lists(st.sampled_from(["", ".", "1|0", "5"]), min_size=size, max_size=size)
    fields = {key: data.draw(cells) for key in ("GT", "PS", "PSL")}
    records = parsed(tmp_path_factory.mktemp("vcf"), rows)
    text = rewritten(records, np.array(samples), {key: Strings.of(texts) for key, texts in fields.items()})
    for row, (before, after) in enumerate(zip(rows, text.tobytes().decode().splitlines(), strict=True)):
        expected = as_mappings(FIXED + before)
        for key, texts in fields.items():
            for sample, cell in zip(samples, texts[row * count :], strict=False):
                expected[sample] |= {key: cell} if cell else {}
        assert after.startswith(FIXED)
        assert as_mappings(after) == [{k: v for k, v in sample.items() if v != "."} for sample in expected]


def phased_text(folder, rows, tag, alleles, sets):
    alleles, sets = np.array(alleles, np.int16), np.array(sets)
    fields = phase_fields(alleles, sets, np.broadcast_to(sets[..., None], alleles.shape), np.full(sets.shape, 30), tag)
    return rewritten(parsed(folder, rows), np.arange(3), fields).tobytes().decode()


def test_phase_is_stated_for_each_ploidy_and_old_phase_goes(tmp_path):
    alleles = [[[1, 0, ABSENT], [2, 0, 1], [MISSING, 1, ABSENT]]]
    text = phased_text(tmp_path, ["GT:HP:DP\t0/1:3-1,3-2:9\t0/1/2\t.|1:3-2,3-1"], "PS", alleles, [[5, 4, -1]])
    assert text == FIXED + "GT:HP:DP:PS:HS:PQ\t1|0:.:9:5:.:30\t2|0|1:.:.:4:4,4,4:30\t./1:.:.:.:.:.\n"


@pytest.mark.parametrize("tag", ["PS", "HP"])
def test_a_phasing_is_read_back(tmp_path, tag):
    rng = np.random.default_rng(0)
    alleles, sets = rng.integers(0, 4, (30, 3, 4)), rng.integers(1, 2**31 - 1, (30, 3))
    alleles[:, 0, 2:], alleles[:, 1, 3:], sets[::4] = ABSENT, ABSENT, -1
    text = phased_text(tmp_path, ["GT:PS\t0|1:1\t0|1:1\t0/1"] * 30, tag, alleles, sets)
    calls = read_calls(parsed(tmp_path, [line.removeprefix(FIXED) for line in text.splitlines()]), np.arange(3))
    assert ("|" in text) == (tag == "PS")
    assert np.array_equal(calls.phase_set, sets)
    assert np.array_equal(calls.alleles[sets >= 0], alleles[sets >= 0])
    assert np.array_equal(np.sort(calls.alleles), np.sort(alleles))


def test_the_header_gains_only_what_it_lacks(tmp_path):
    own = '##FORMAT=<ID=PS,Number=1,Type=Integer,Description="mine">\n'
    text = header_text(parsed(tmp_path, [".\t.\t.\t."], own).header, ["GT", "PS"], {"chr1": 9}).decode()
    assert text.startswith("##fileformat=VCFv4.2\n" + own + "##FORMAT=<ID=GT,")
    assert (text.count("ID=PS"), text.count("##contig=<ID=chr1,length=9>")) == (1, 1)
    again = parsed(tmp_path, [".\t.\t.\t."], text.removesuffix(HEAD)).header
    assert header_text(again, ["GT", "PS"], {"chr1": 9}).decode() == text


@pytest.mark.parametrize("name", ["out.vcf", "out.vcf.gz", "out.bcf"])
def test_htslib_reads_each_kind_of_output(tmp_path, name):
    records = parsed(tmp_path, ["GT\t0/1\t1/1\t./."] * 5000)
    with vcf_output(tmp_path / name) as stream:
        stream.write(header_text(records.header, ["GT", "PS"], {"chr1": 9}))
        stream.write(rewritten(records, np.array([0]), {"PS": Strings.of(["5"] * 5000)}))
    with pysam.VariantFile(str(tmp_path / name)) as file:
        assert file.format == ("BCF" if name == "out.bcf" else "VCF")
        assert [(r.samples["a"]["PS"], r.samples["b"]["GT"]) for r in file] == [(5, (1, 1))] * 5000
    if name.endswith(".gz"):
        pysam.tabix_index(str(tmp_path / name), preset="vcf")
        assert len(list(pysam.TabixFile(str(tmp_path / name)).fetch("chr1"))) == 5000


def test_bcf_with_an_undeclared_field_is_refused_and_leaves_nothing(tmp_path):
    records = parsed(tmp_path, ["GT:XX\t0/1:1\t1/1\t./."])
    with pytest.raises(GraphphaseError, match="declared"), vcf_output(tmp_path / "out.bcf") as stream:
        stream.write(header_text(records.header, ["GT"], {"chr1": 9}) + rewritten(records, np.arange(0), {}).tobytes())
    assert [path.name for path in tmp_path.iterdir()] == ["in.vcf"]


def test_public_files_keep_every_record_and_field(shared_data):
    paths = [path for part in ("formats", "reads") for path in (shared_data / part).rglob("*.vcf*")]
    paths = [path for path in paths if path.suffix in (".vcf", ".gz")]
    assert len(paths) > 100
    for path in paths:
        text = gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()
        text = re.sub(r"(?<=\tGT:PS) +", "\t", text)  # one file has spaces for a tab
        before, plain, tagged = [line for line in text.splitlines() if line and line[0] != "#"], [], []
        with open_vcf(path) as reader:
            samples = np.arange(len(reader.header.samples))
            for records in reader:
                read_calls(records, samples)
                marks = {"ZZ": Strings.of(["1"] * (len(records) * len(samples)))}
                plain += rewritten(records, samples, {}).tobytes().decode().splitlines()
                tagged += rewritten(records, samples, marks).tobytes().decode().splitlines()
        assert plain == before, path
        for old, new in zip(before, tagged, strict=True) if len(samples) else ():
            assert old.split("\t")[:8] == new.split("\t")[:8], path
            assert as_mappings(new) == [sample | {"ZZ": "1"} for sample in as_mappings(old)], path
