"""What a rerun replaces, keeps and makes anew."""

import os
import shutil
import time

import pysam
import pysam.bcftools
import pytest

import graphphase as gp
from graphphase.cli.main import main
from graphphase.formats.files.claims import output_files
from graphphase.formats.files.output import atomic_write
from graphphase.formats.files.unrecorded import ASIDE
from graphphase.workflows.output_folder import output_folder
from tests.helpers.commands import Commands
from tests.helpers.folders import comparable, contents


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    return Commands(tmp_path_factory.mktemp("commands"))


def run(*words):
    return main([*map(str, words), "-t", "1"])


def write(path, data=b"new", command="stats"):
    with output_files(command, [path], []), atomic_write(path) as stream:
        stream.write(data)


def write_folder(out, **files):
    with output_folder(out, "tree", ["a", "b", "summary.json"], []):
        for name, data in files.items():
            with atomic_write(out / name.replace("_", ".")) as stream:
                stream.write(data())


def test_an_empty_file_and_a_device_are_written(tmp_path):
    (tmp_path / "a").touch()
    write(tmp_path / "a")
    write(os.devnull)
    assert (tmp_path / "a").read_bytes() == b"new"


@pytest.mark.parametrize("target", ["result", "absent"])
def test_a_link_is_refused(tmp_path, target):
    write(tmp_path / "result")
    (tmp_path / "link").symlink_to(target)
    with pytest.raises(gp.GraphphaseError, match="is a link"):
        write(tmp_path / "link", b"other")


def test_another_commands_file_is_refused(tmp_path):
    write(tmp_path / "a")
    with pytest.raises(gp.GraphphaseError, match="result of `stats`"):
        write(tmp_path / "a", command="reads")


def test_runs_share_a_folder_but_not_a_file(tmp_path):
    for _ in range(2):
        with output_files("stats", [tmp_path / "a"], []), atomic_write(tmp_path / "a") as stream:
            stream.write(b"first")
            write(tmp_path / "b")
            with pytest.raises(gp.GraphphaseError, match="another"):
                write(tmp_path / "a")
    assert (tmp_path / "a").read_bytes() == b"first"


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(gp.GraphphaseError, match="not recorded"):
        write_folder(tmp_path, a=lambda: b"x" * (tmp_path / "a").write_bytes(b"mine"))
    assert contents(tmp_path) == {"a": b"mine"}


def test_a_rerun_that_fails_halfway_leaves_no_summary_and_takes_another(tmp_path):
    write_folder(tmp_path, a=lambda: b"1", b=lambda: b"1", summary_json=lambda: b"{}")
    with pytest.raises(ZeroDivisionError):
        write_folder(tmp_path, a=lambda: b"2", b=lambda: 1 / 0)
    assert not (tmp_path / "summary.json").exists()
    write_folder(tmp_path, a=lambda: b"3", summary_json=lambda: b"{}")
    assert sorted(path.name for path in tmp_path.glob("[!.]*")) == ["a", "summary.json"]


@pytest.mark.parametrize("indexed", [True, False])
def test_an_inputs_index_is_no_output(commands, tmp_path, capsys, indexed):
    vcf, bam, _ = commands._aligned()
    bam = shutil.copy(bam, tmp_path / "r.bam")
    if indexed:
        pysam.index(str(bam))
    before = contents(tmp_path)
    assert run("reads", vcf, bam, "-o", tmp_path / "r.bam.bai") == 1
    assert "input's index" in capsys.readouterr().err and contents(tmp_path) == before


@pytest.mark.parametrize("removed", [False, True], ids=["replaced", "removed by Snakemake"])
@pytest.mark.parametrize(("name", "kind"), [("x.vcf.gz", "tbi"), ("x.vcf.gz", "csi"), ("x.bcf", "csi")])
def test_the_index_of_a_vcf_is_made_anew(commands, tmp_path, name, kind, removed):
    (vcf, bam, _), out = commands._aligned(), tmp_path / name
    lines = vcf.read_text().splitlines(keepends=True)
    (tmp_path / "few.vcf").write_text("".join(lines[:-40]))
    assert run("reads", tmp_path / "few.vcf", bam, "-o", out) == 0
    pysam.bcftools.index(f"--{kind}", str(out))
    if removed:
        out.unlink()
    assert run("reads", vcf, bam, "-o", out) == 0
    assert len(list(pysam.VariantFile(str(out)).fetch(lines[-1].split()[0], 2020, 4000))) == 20


@pytest.mark.parametrize(
    ("name", "index"), [("t.bam", "t.bam.bai"), ("t.bam", "t.bai"), ("t.bam", "t.bam.csi"), ("t.cram", "t.cram.crai")]
)
def test_the_index_of_alignments_is_made_anew(commands, tmp_path, name, index):
    (_, bam, fasta), out = commands._aligned(), tmp_path / name
    words = "haplotag", commands._phased(), bam, "-r", fasta, "-o", out
    contig, flags = pysam.AlignmentFile(bam).references[0], ["-c"] * index.endswith("csi")
    assert run(*words, "--regions", f"{contig}:1-100") == 0
    pysam.index(*flags, str(out), str(tmp_path / index))
    old = (tmp_path / index).read_bytes()
    assert run(*words) == 0
    pysam.index(*flags, str(out), str(tmp_path / "fresh"))
    assert old != (tmp_path / index).read_bytes() == (tmp_path / "fresh").read_bytes()


@pytest.mark.parametrize("name", ["x.fa", "x.fa.gz"])
def test_the_index_of_a_fasta_is_made_anew(tmp_path, name):
    write(out := tmp_path / name, b">a\nACGT\n")
    pysam.faidx(str(out))
    write(out, b">b\n" + b"T" * 100_000 + b"\n>a\nGG\n")
    assert (tmp_path / f"{name}.fai").exists() and pysam.FastaFile(str(out)).fetch("a") == "GG"


def test_an_index_that_cannot_be_made_again_is_not_left_stale(tmp_path, caplog):
    write(out := tmp_path / "x.bed.gz", b"a\t1\t2\n")
    pysam.tabix_index(str(out), preset="bed")
    write(out, b"a\t5\t6\nb\t1\t2\na\t1\t2\n")
    assert not (tmp_path / "x.bed.gz.tbi").exists() and "could not be indexed" in caplog.text


def test_what_only_has_the_name_of_an_index_is_refused(tmp_path):
    (tmp_path / "x.vcf.gz.tbi").write_text("notes")
    with pytest.raises(gp.GraphphaseError, match="but is none"):
        write(tmp_path / "x.vcf.gz")


def test_names_that_a_command_cannot_write_are_left_alone(commands, tmp_path):
    out = shutil.copytree(commands.result("phase"), tmp_path / "out")
    mine = dict.fromkeys(("de_novo.tsv", "chromosomes/mine.gfa", "chromosomes/chr01_edited.gfa"), b"mine")
    for name, data in mine.items():
        (out / name).write_bytes(data)
    assert main(commands.words("phase", out)) == 0 and mine.items() <= contents(out).items()


def test_a_folders_counts_are_those_of_its_last_run(commands, tmp_path, capsys):
    out = shutil.copytree(commands.result("phase"), tmp_path / "out")
    gp.save(fewer := gp.load(out / "counts").take_samples(list(range(20))), other := tmp_path / "other")
    assert run("phase", commands._cross() / "graph.gfa", "-p", 4, "--counts", other, "-o", out) == 0
    assert gp.read_counts(out) == fewer
    shutil.rmtree(other)
    assert gp.read_counts(out).sample_names == fewer.sample_names
    assert main([word for word in commands.words("phase", out) if word != "-q"]) == 0
    assert "24 of 24 samples were counted before" in capsys.readouterr().err


def without_records(commands, command, out):
    shutil.copytree(commands.result(command), out, ignore=shutil.ignore_patterns("*.record"))
    return out


@pytest.mark.parametrize("summary", [True, False], ids=["whole", "summary removed by Snakemake"])
def test_a_folder_without_a_record_takes_a_rerun_and_loses_nothing(commands, tmp_path, summary):
    out = without_records(commands, "phase", tmp_path / "out")
    (out / "samples.tsv").write_bytes(b"edited, and the time does not show it")
    os.utime(out / "samples.tsv", (0, 0))
    if not summary:
        (out / "summary.json").unlink()
    assert main(commands.words("phase", out)) == 0
    aside = {f"{ASIDE}/samples.tsv.1.old": b"edited, and the time does not show it"}
    for path in (out / ASIDE).glob("*.json.1.old"):  # the summary is removed first, and MultiQC's row names the folder
        path.unlink()
    assert comparable(out) == comparable(commands.result("phase")) | aside


def test_a_later_file_in_a_folder_without_a_record_is_refused(commands, tmp_path):
    out = without_records(commands, "phase", tmp_path / "out")
    (out / "samples.tsv").write_bytes(b"mine")
    os.utime(out / "samples.tsv", (time.time() + 60,) * 2)
    before = contents(out)
    assert main(commands.words("phase", out)) == 1 and contents(out) == before


def test_a_vcf_without_a_record_is_set_aside(commands, tmp_path):
    out = without_records(commands, "reads", tmp_path / "out")
    old = (out / "phased.vcf.gz").read_bytes()
    assert run("reads", *commands._aligned()[:2], "--tag", "HP", "-o", out / "phased.vcf.gz") == 0
    assert (out / ASIDE / "phased.vcf.gz.1.old").read_bytes() == old != (out / "phased.vcf.gz").read_bytes()
