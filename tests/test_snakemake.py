"""The workflow in examples/snakemake, run by Snakemake's local executor."""

import csv
import gzip
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import graphphase as gp
from graphphase.simulate import Design
from graphphase.tools.demo.simulate import GRAPH, OFFSPRING, OTHER_PARENT, simulate_files

yaml = pytest.importorskip("yaml")
pytest.importorskip("snakemake")

WORKFLOW = Path(__file__).parents[1] / "examples" / "snakemake"
AWKWARD = 'it\'s "a" $(touch oops) {job} & *'
NAMES = ["plant 1", "plant_1", "-t", "a/b", "`touch oops`;", "{job}", "müller's", "007"]


def snakemake(folder, *words):
    command = [sys.executable, "-m", "snakemake", "-s", WORKFLOW / "Snakefile", "--configfile", "config.json"]
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache"), "GRAPHPHASE_CACHE": kernel_cache()}
    done = subprocess.run([*command, "-c", "1", *words], cwd=folder, env=environment, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def kernel_cache():
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return os.environ.get("GRAPHPHASE_CACHE") or f"{home}/graphphase"


def write_sheet(path, rows):
    with path.open("w", encoding="utf-8-sig", newline="") as stream:  # as Excel saves it
        csv.writer(stream).writerows([("Sample ID", "R1", "R2"), *rows])


def test_the_workflow_equals_one_phase_and_counts_only_new_or_changed_samples(tmp_path):
    data, sheet = tmp_path / AWKWARD, tmp_path / AWKWARD / "sheet.csv"
    design = Design(ploidy=2, chromosomes=1, length=150_000, stretch=3_000, map_length=5, offspring=13, depth=4)
    simulate_files(data, design)
    (tmp_path / "plain").mkdir()
    for path in gp.find_samples(data / OFFSPRING)[0].paths:
        path.rename(tmp_path / "plain" / path.name)
    samples = gp.find_samples(tmp_path / "plain") + gp.find_samples(data / OFFSPRING)
    names = NAMES + [sample.name for sample in samples[len(NAMES) :]]
    rows = [
        (name, *(os.path.relpath(path, data) for path in one.paths)) for name, one in zip(names, samples, strict=True)
    ]
    write_sheet(sheet, rows[:-1])
    config = yaml.safe_load((WORKFLOW / "config.yaml").read_text())
    config |= {"graph": f"{AWKWARD}/{GRAPH}", "samples": f"{AWKWARD}/sheet.csv", "ploidy": 2, "kmer_length": 25}
    config |= {"other_parent": [f"{AWKWARD}/{name}" for name in OTHER_PARENT], "phase_args": ["--seed", 3]}
    (tmp_path / "config.json").write_text(json.dumps(config | {"exclude_samples": [names[-2]]}))

    status, output = snakemake(tmp_path)
    assert status == 0, output + "".join(log.read_text() for log in tmp_path.rglob("logs/**/*.log"))
    write_sheet(data / "used.csv", rows[:-2])
    reads = {"offspring": data / "used.csv", "other_parent": [data / name for name in OTHER_PARENT]}
    result = gp.phase_files(data / GRAPH, tmp_path / "single", ploidy=2, k=25, seed=3, **reads)
    assert (result.phasing.masks > 0).mean() > 0.5
    for name in ("nodes.tsv", "haplotigs.fa", "counts.tsv", "samples.tsv", "phased.gfa"):
        assert (tmp_path / "results" / "phased" / name).read_text() == (tmp_path / "single" / name).read_text()
    assert json.loads((tmp_path / "results" / "validated" / "summary.json").read_text())["bases"] > design.length
    assert len(list((tmp_path / "logs" / "count").iterdir())) == len(rows) - 2
    assert not list(tmp_path.rglob("oops"))

    write_sheet(sheet, [rows[-1], *rows[:-1]])
    for changed in samples[:2]:  # a plain path and an awkward one
        with changed.paths[0].open("ab") as stream:
            stream.write(gzip.compress(b""))
    status, output = snakemake(tmp_path, "--dry-run")
    planned = dict(re.findall(r"^(markers|count|phase|validate) +(\d+)$", output, re.MULTILINE))
    assert planned == {"count": "3", "phase": "1", "validate": "1"}, output
    inputs = "".join(re.findall(r"^ +input: .*", output, re.MULTILINE))
    assert "plain" in inputs and "$(" not in inputs  # on a cluster, inputs pass through a shell


def test_a_fault_in_the_sheet_stops_it_before_any_job(tmp_path):
    shutil.copy(WORKFLOW / "samples.csv", tmp_path)
    (tmp_path / "asm.bp.r_utg.gfa").touch()
    (tmp_path / "config.json").write_text(json.dumps(yaml.safe_load((WORKFLOW / "config.yaml").read_text())))
    status, output = snakemake(tmp_path)
    assert status == 1 and "samples.csv, line 2: no such file" in output
    assert "Traceback" not in output
