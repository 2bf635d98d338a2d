import numpy as np
import pysam
import pytest

import graphphase as gp
from graphphase.errors import EvidenceError
from graphphase.tools.ancestry import command as workflow
from graphphase.tools.ancestry.twins import Twins, dosages
from tests.tools.ancestry.test_ancestry import PANEL, SITES, SPACING, TARGETS, TRUTH, mosaic, write

MEMBERS = {f"p{at}": "wild" if at < 8 else "crop" for at in range(20)}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(workflow, "write_painting", lambda *_: None)

    def vcf(name, contigs, samples):
        """`contigs` has each one's haplotypes, which are shared out evenly."""
        texts = [
            write(tmp_path / name, rows.astype(int), dict.fromkeys(samples, len(rows) // len(samples)), contig)
            .read_text()
            .split("\n", 2 * bool(at))[-1]
            for at, (contig, rows) in enumerate(contigs.items())
        ]
        (tmp_path / name).write_text("".join(texts))
        return tmp_path / name

    def run(targets=None, panel=None, members=MEMBERS, names=("a", "b", "c"), **options):
        (tmp_path / "pops").write_text("".join(f"{name}\t{label}\n" for name, label in members.items()))
        files = {"panel": vcf("panel.vcf", panel or {"1": PANEL}, members), "populations": tmp_path / "pops"}
        own = vcf("targets.vcf", targets or {"1": TARGETS}, names)
        return gp.ancestry_files(own, tmp_path / "out", threads=1, **files, **options)

    return run


def painting(folder, contig="1"):
    """Haplotypes x sites: the ancestry or -1, and its chance; and the sites' numbers."""
    records = [one for one in pysam.VariantFile(str(folder / "out/ancestry.vcf.gz")) if one.contig == contig]
    calls = [[(own[f"AN{n}"], own[f"ANP{n}"]) for own in one.samples.values() for n in (1, 2)] for one in records]
    found = np.array([[(-1, 0) if call is None else (call, chances[call]) for call, chances in row] for row in calls])
    return *found.T, [one.pos // SPACING - 1 for one in records]


@pytest.mark.parametrize("label", ["crop", "admixed"])
@pytest.mark.parametrize("renamed", [False, True])
def test_targets_are_left_out_of_the_panel(tmp_path, run, renamed, label):
    assert not run()["warnings"]
    clean, again = (tmp_path / "out/ancestry.vcf.gz").read_bytes(), TARGETS.copy()
    if renamed:  # called and phased anew
        again[:, 700:] = again[[1, 0, 3, 2, 5, 4], 700:]
        again ^= np.random.default_rng(0).random(again.shape) < 0.005
    members = MEMBERS | dict.fromkeys("xyz" if renamed else "abc", label)
    warning = run(panel={"1": np.vstack([PANEL, again])}, members=members)["warnings"][0]
    assert "3 samples of the panel are also targets" in warning and ("'x' (the genotypes of 'a')" in warning) == renamed
    assert (tmp_path / "out/ancestry.vcf.gz").read_bytes() == clean


def test_copies_within_the_panel_are_twins():
    panel = dosages(PANEL[[*range(40), 1, 0]].T.reshape(SITES, -1, 2))
    found = Twins(panel, np.array([0] * 8 + [1] * 12 + [0])).of_members(np.array([0, 5]))
    assert [np.flatnonzero(row).tolist() for row in found] == [[0, 20], [5]]


def test_a_parent_stays_in_the_panel(run):
    assert not run({"1": np.array([PANEL[0], mosaic(0, 7)])}, names=["child"])["warnings"]


def test_a_panel_of_targets_is_painted_each_without_itself(tmp_path, run):
    summary = run({"1": PANEL}, members=MEMBERS | {"p0": "crop"}, names=list(MEMBERS))
    assert "each is painted without itself" in summary["warnings"][0]
    wild = list(summary["populations"]).index("wild")
    assert (painting(tmp_path)[0][:2] == wild).mean() > 0.95


@pytest.mark.parametrize(
    ("alleles", "cause"), [(1 - TARGETS, "are flipped against"), (np.roll(TARGETS, 11, 1), "another genome build")]
)
def test_targets_that_do_not_fit_the_panel_are_refused(run, alleles, cause):
    with pytest.raises(EvidenceError, match=cause):
        run({"1": alleles})


def test_a_flipped_contig_or_sample_is_named_and_stays_unknown(tmp_path, run):
    one_flipped = np.vstack([TARGETS[:4], 1 - TARGETS[4:]])
    summary = run({"1": 1 - TARGETS, "2": one_flipped}, {"1": PANEL, "2": PANEL})
    assert "the targets cannot be painted on '1': their alleles are flipped" in summary["warnings"][0]
    assert "'c' cannot be painted on '2': their alleles are flipped" in summary["warnings"][1]
    calls = painting(tmp_path, "2")[0]
    assert (calls[:4] == TRUTH[:4]).mean() > 0.99 and (calls[4:] == -1).all()
    assert "\n1\t" not in (tmp_path / "out/ancestry.msp.tsv").read_text()


@pytest.mark.parametrize("flipped", [np.arange(SITES) % 20 == 0, abs(np.arange(SITES) - 900) < 60])
def test_flipped_sites_are_named_and_not_used(tmp_path, run, flipped):
    summary = run({"1": TARGETS ^ flipped})
    calls, _, sites = painting(tmp_path)
    assert "look flipped" in summary["warnings"][0] and summary["flipped_sites"] == SITES - len(sites)
    assert flipped[sites].sum() < 0.2 * flipped.sum() and len(sites) > 0.8 * SITES
    assert (calls == TRUTH[:, sites]).mean() > 0.99


def test_a_rate_that_no_chromosome_has_is_refused(run):
    with pytest.raises(EvidenceError, match="cM long"):
        run(recombrate=1e5)


def test_a_haploid_contig_may_come_first(tmp_path, run):
    summary = run({"X": TARGETS, "1": TARGETS}, {"X": PANEL[::2], "1": PANEL})
    assert [one["haplotypes"] for one in summary["populations"].values()] == [16, 24]
    assert all((painting(tmp_path, contig)[0] == TRUTH).mean() > 0.97 for contig in "X1")


def test_a_mostly_unphased_sample_stays_unknown_unless_it_is_inbred(tmp_path, run):
    inbred = TARGETS[[0, 0]]
    inbred[1, ::100] ^= 1
    run({"1": np.vstack([TARGETS[:4], TARGETS[:2], inbred])}, names="abcd")
    rows = [line.rsplit("\t", 2) for line in (tmp_path / "targets.vcf").read_text().splitlines()]
    lines = ("\t".join([first, *(cell.replace("|", "/") for cell in rest)]) for first, *rest in rows)
    (tmp_path / "targets.vcf").write_text("\n".join(lines) + "\n")
    files = {"panel": tmp_path / "panel.vcf", "populations": tmp_path / "pops"}
    gp.ancestry_files(tmp_path / "targets.vcf", tmp_path / "out", **files)
    calls = painting(tmp_path)[0]
    assert (calls[4:6] == -1).all() and (calls[6:] == TRUTH[0]).mean() > 0.99


def test_labels_without_meaning_give_no_sure_site_in_any_file(tmp_path, run):
    panel, targets = (np.array([mosaic(0, first + at) for at in range(size)]) for first, size in ((0, 40), (50, 6)))
    run({"1": targets}, {"1": panel})
    tracts = [line.split("\t") for line in (tmp_path / "out/tracts.bed").read_text().splitlines()[1:]]
    assert painting(tmp_path)[1].max() < 0.9 and max(float(tract[5]) for tract in tracts) < 0.9
