import csv
import json

import numpy as np
import pysam
import pytest

import graphphase as gp
from graphphase.cli.main import main
from graphphase.tools.ancestry.targets import Targets
from tests.helpers.phased import phased_vcf

SITES, SPACING = 1500, 20_000
RNG = np.random.default_rng(0)
FOUNDERS = RNG.random((SITES, 2, 6)) < RNG.beta(0.5, 0.5, (SITES, 2, 1))


def mosaic(population, seed):
    """`population` is one for each site."""
    founder = np.random.default_rng(seed).integers(0, 6, SITES // 50).repeat(50)
    return FOUNDERS[np.arange(SITES), population, founder].astype(int)


TRUTH = np.array([np.arange(SITES) // length % 2 ^ start for length in (400, 700, 1500) for start in (0, 1)])
TARGETS = np.array([mosaic(row, seed) for seed, row in enumerate(TRUTH)])
PANEL = np.array([mosaic(int(at >= 16), 100 + at) for at in range(40)])


def write(path, haplotypes, ploidies, contig="chr1", edit=lambda site, cells: cells, keys="GT"):
    lines = ["##fileformat=VCFv4.2", "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *ploidies])]
    for site, alleles in enumerate(haplotypes.T):
        calls = ["|".join(map(str, part)) for part in np.split(alleles, np.cumsum(list(ploidies.values()))[:-1])]
        ref, alt, *calls = edit(site, ["A", "G", *calls])
        lines.append("\t".join([contig, str((site + 1) * SPACING), f"s{site}", ref, alt, ".", ".", ".", keys, *calls]))
    path.write_text("\n".join(lines) + "\n")
    return path


def words(folder, panel=None, **changes):
    (folder / "pops").write_text("".join(f"p{at}\t{'wild' if at < 8 else 'crop'}\n" for at in range(19)))
    targets = write(folder / "targets.vcf", TARGETS, {"four": 4, "two": 2}, **changes)
    reference = write(folder / "panel.vcf", PANEL, {f"p{at}": 2 for at in range(20)}, **panel or {})
    return list(
        map(str, ["ancestry", targets, "--panel", reference, "--populations", folder / "pops", "-o", folder / "out"])
    )


def painted(folder):
    first, header, *rows = (line.split("\t") for line in (folder / "out" / "ancestry.msp.tsv").read_text().splitlines())
    assert first == ["#Subpopulation order/codes: wild=0", "crop=1"]
    assert header[5:] == ["n snps", "four.0", "four.1", "four.2", "four.3", "two.0", "two.1"]
    return np.repeat(np.array([row[6:] for row in rows], int), [int(row[5]) for row in rows], axis=0).T


def test_every_file_tells_the_same_painting(tmp_path, capsys):
    assert main([*words(tmp_path), "--bootstrap", "3", "-t", "2"]) == 0
    calls, out = painted(tmp_path), tmp_path / "out"
    assert (calls == TRUTH).mean() > 0.99 and "1 samples of" in capsys.readouterr().err
    for site, record in enumerate(pysam.VariantFile(str(out / "ancestry.vcf.gz"))):
        four, two = record.samples.values()
        assert [*(four[f"AN{n}"] for n in (1, 2, 3, 4)), two["AN1"], two["AN2"]] == calls[:, site].tolist()
        assert four["GT"] + two["GT"] == tuple(TARGETS[:, site]) and two["AN3"] is None and record.id == f"s{site}"
        assert four["ANP3"][calls[2, site]] >= 0.5 and sum(four["ANP3"]) == pytest.approx(1, abs=0.011)
    tracts = [line.split("\t") for line in (out / "tracts.bed").read_text().splitlines() if "\tfour.0\t" in line]
    assert [tract[3] for tract in tracts] == ["wild", "crop"] * 2 and all(float(t[6]) > 0.9 for t in tracts)
    assert int(tracts[1][1]) == pytest.approx(400 * SPACING, abs=10 * SPACING)
    with (out / "global.tsv").open() as lines:
        shares = [float(row["crop"]) for row in csv.DictReader(lines, delimiter="\t")]
    np.testing.assert_allclose(shares, 0.5, atol=0.01)
    assert 5 < json.loads((out / "summary.json").read_text())["generations"] < 20
    before = {path.name: path.read_bytes() for path in out.glob("[!.]*")}
    assert main([*words(tmp_path), "--bootstrap", "3", "-t", "1"]) == 0
    assert before == {path.name: path.read_bytes() for path in out.glob("[!.]*")} and len(before) == 6


def swapped(site, cells):
    return ["G", "A", *(call.translate(str.maketrans("01", "10")) for call in cells[2:])] if site % 2 else cells


def test_other_names_of_contigs_and_swapped_alleles_change_nothing(tmp_path):
    main(words(tmp_path))
    clean = painted(tmp_path)
    assert main(words(tmp_path, contig="1", edit=swapped)) == 0 and np.array_equal(painted(tmp_path), clean)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["swapped_sites"] == SITES // 2


def test_missing_unphased_and_third_alleles(tmp_path):
    def rough(site, cells):
        calls = [call.replace("1", "2") if site % 3 == 0 else call for call in cells[2:]]
        calls[site % len(calls)] = calls[site % len(calls)].replace(*("0.", "|/", "00", "00")[site % 7 % 4])
        return ["A", "G" if site % 3 else "C,G", *calls]

    assert main(words(tmp_path, {"edit": rough}, edit=rough)) == 0
    assert (painted(tmp_path) == TRUTH).mean() > 0.98


def test_a_new_phase_set_starts_afresh(tmp_path):
    def turned(site, cells):
        return [*cells[:2], f"{cells[2]}:1", f"{cells[3][::-1]}:2" if site >= 1490 else f"{cells[3]}:1"]

    assert main(words(tmp_path, edit=turned, keys="GT:PS")) == 0
    assert painted(tmp_path)[4, [1480, 1499]].tolist() == [0, 1]


def test_a_map_and_excluded_regions(tmp_path):
    (tmp_path / "map").write_text("1 . 0 0\n1 . 60 30000000\n")
    (tmp_path / "bed").write_text(f"1\t0\t{100 * SPACING}\n1\t5\t{50 * SPACING}\n")
    assert main([*words(tmp_path), "--map", str(tmp_path / "map"), "--exclude-regions", str(tmp_path / "bed")]) == 0
    assert (painted(tmp_path) == TRUTH[:, 100:]).mean() > 0.99
    assert (tmp_path / "out" / "ancestry.msp.tsv").read_text().splitlines()[2].split("\t")[1:4:2] == [
        "2020000",
        "4.0400",
    ]


def unphased(site, cells):
    return [cell.replace("|", "/") for cell in cells]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"edit": unphased}, "targets.vcf: 100% of the heterozygous genotypes are unphased"),
        ({"panel": {"edit": unphased}}, "panel.vcf: 100% of the heterozygous genotypes are unphased"),
        ({"edit": lambda site, cells: [*cells[:2], "./././.", "./."]}, "no target has a phased genotype"),
        ({"contig": "chr2"}, "share no site; their contigs are 'chr2' and 'chr1'"),
        ({"edit": lambda site, cells: ["C", *cells[1:]]}, "share no site"),
    ],
)
def test_messages(tmp_path, capsys, changes, message):
    assert main(words(tmp_path, **changes)) == 1 and message in capsys.readouterr().err
    assert not list((tmp_path / "out").glob("*"))


def test_labels_of_other_samples_are_named(tmp_path, capsys):
    command = words(tmp_path)
    (tmp_path / "pops").write_text("Sample;Population\r\nx;A\r\ny;B\r\n")
    assert main(command) == 1 and "labels none of the panel's samples" in capsys.readouterr().err


def test_flares_own_input(shared_data, tmp_path):
    data = shared_data / "ancestry" / "flare"
    files = {"panel": "flare.ref.vcf.gz", "populations": "flare.ref.panel", "genmap": "flare.chr1.map"}
    summary = gp.ancestry_files(data / "flare.gt.vcf.gz", tmp_path, **{key: data / name for key, name in files.items()})
    assert summary["sites"] == 2000 and [one["haplotypes"] for one in summary["populations"].values()] == [200] * 3


def test_a_seed_may_be_negative(tmp_path):
    words(tmp_path)
    files = {"panel": tmp_path / "panel.vcf", "populations": tmp_path / "pops"}
    for seed in (-1, 1):
        gp.ancestry_files(tmp_path / "targets.vcf", tmp_path / str(seed), bootstrap=2, seed=seed, **files)
    assert (tmp_path / "-1" / "global.tsv").read_text() == (tmp_path / "1" / "global.tsv").read_text()


def test_populations_that_are_hardly_distinct_are_named(tmp_path, capsys):
    assert main(command := words(tmp_path)) == 0 and "too close" not in capsys.readouterr().err
    (tmp_path / "pops").write_text("".join(f"p{at}\t{'wild' if at < 8 else 'ab'[at % 2]}\n" for at in range(20)))
    assert main(command) == 0 and "label them as one: 'a/b'\n" in capsys.readouterr().err


def column(folder, haplotype):
    rows = [line.split("\t") for line in (folder / "out" / "ancestry.msp.tsv").read_text().splitlines()[2:]]
    return np.repeat([row[6 + haplotype] for row in rows], [int(row[5]) for row in rows])


def test_a_haplotype_is_not_painted_where_the_sample_lacks_it(tmp_path):
    def male(site, cells):
        return [*cells[:3], "." if site % 40 == 7 else cells[3] if site < 100 else cells[3][0]]

    assert main(words(tmp_path, edit=male)) == 0
    assert (column(tmp_path, 5) == ".").tolist() == [False] * 100 + [True] * 1400 and "." not in column(tmp_path, 4)
    assert float((tmp_path / "out" / "global.tsv").read_text().split()[-1]) == pytest.approx(1 / 16, abs=0.01)


def test_haplotypes_without_a_known_allele_stay_unknown(tmp_path, capsys):
    assert main(words(tmp_path, edit=lambda site, cells: [*cells[:2], cells[2][:-1] + ".", "./."])) == 0
    assert [set(column(tmp_path, at)) for at in (0, 3, 4)] == [{"0", "1"}, {"."}, {"."}]
    assert (tmp_path / "out" / "global.tsv").read_text().endswith("two\t.\t.\n")
    assert "at a shared site: 'two'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "change", "status", "message"),
    [
        ("bed", lambda text: "", 0, "1500 of the targets' 1500"),
        ("bed", lambda text: "chr1\t0\t99999999\n", 1, "once 1500 are excluded"),
        ("bed", lambda text: "I\t0\t99999999\n", 0, "names no contig of the targets"),
        ("pops", lambda text: text.replace("wild", "sample"), 1, "'sample' is named like a column"),
        ("pops", lambda text: "Sample name,Sex,Population code\n" + text.replace("\t", ",male,"), 0, "1500 of"),
        ("targets.vcf", lambda text: text.replace("\nchr1", "\n1", 700), 0, "1500 of the targets' 1500"),
        ("targets.vcf", lambda text: text.replace("\nchr1", "\nchr2", 700), 0, "in the panel: 'chr2'"),
        ("targets.vcf", lambda text: "\n".join([*text.split("\n")[:3], ""]), 0, "so few sites (1)"),
        (
            "targets.vcf",
            lambda text: text.replace("\t0|1\n", "\t0/1\n").replace("\t1|0\n", "\t0/1\n"),
            0,
            "'two': mostly",
        ),
    ],
)
def test_what_is_left_out_or_doubtful_is_named(tmp_path, capsys, name, change, status, message):
    command, path = [*words(tmp_path), "--exclude-regions", str(tmp_path / "bed")], tmp_path / name
    (tmp_path / "bed").write_text("chr1\t0\t1\n")
    path.write_text(change(path.read_text()))
    assert main(command) == status and message in capsys.readouterr().err


def test_a_stray_call_gives_a_target_no_further_haplotype(tmp_path, caplog):
    calls = ["0|1"] * 4 + ["0|1|1|0|1", "0|1", "0|0|0"] + ["1|0"] * 4
    targets = Targets(phased_vcf(tmp_path / "t.vcf", [f"{at} {c}" for at, c in enumerate(calls, 1)], keys="GT"), [])
    assert targets.ploidies.tolist() == [2]
    assert "'s' at a:5 (ploidy 5, not 2)" in caplog.text
