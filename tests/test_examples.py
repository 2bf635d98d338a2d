import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import graphphase
from graphphase.cli.main import main
from graphphase.simulate import Design
from graphphase.testing.cases import assembly_cases
from graphphase.testing.scores import right_and_wrong
from graphphase.tools.demo.simulate import COUNTS, GRAPH, OFFSPRING, OTHER_PARENT, simulate_files
from tests.helpers.installing import install

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def cross(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cross")
    simulate_files(folder, Design(chromosomes=1, length=120_000, stretch=4_000, collapsed=0.7, offspring=40))
    return folder


def run(monkeypatch, capsys, script, *words):
    monkeypatch.setattr(sys, "argv", [script, *map(str, words)])
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    return capsys.readouterr().out


def test_step_by_step_writes_the_haplotigs_that_it_lists(cross, tmp_path, monkeypatch, capsys):
    words = cross / GRAPH, cross / OFFSPRING, tmp_path / "out.fa", *(cross / name for name in OTHER_PARENT)
    listed = re.findall(r"parent#\S+", run(monkeypatch, capsys, "phase_step_by_step.py", *words))
    assert re.findall(r">(\S+)", (tmp_path / "out.fa").read_text()) == listed
    assert {name.split("#")[1] for name in listed} == set("1234")


def test_the_own_solver_places_some_nodes(cross, monkeypatch, capsys):
    placed, nodes = map(int, re.findall(r"\d+", run(monkeypatch, capsys, "own_solver.py", cross / GRAPH, 4)))
    assert 0 < placed < nodes


@pytest.fixture(scope="module")
def leiden(tmp_path_factory):
    return install(ROOT / "examples" / "leiden", tmp_path_factory.mktemp("leiden"))


def test_the_installed_plugin_is_listed_and_phases(leiden, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(leiden)
    assert main(["solvers"]) == 0
    assert re.search(r"^leiden \(assembly graphs\): .*graphphase-leiden", capsys.readouterr().out, re.MULTILINE)
    simulate_files(tmp_path, Design(chromosomes=2, length=3_000_000, stretch=40_000, offspring=150, sequence=False))
    words = ["phase", tmp_path / GRAPH, "--counts", tmp_path / COUNTS, "--ploidy", 4, "-o", tmp_path / "out"]
    assert main([*map(str, words), "--solver", "leiden", "--set", "min_hits=3"]) == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["chromosomes"], summary["solver"]) == (2, {"communities": 8})
    assert summary["placed_share"] > 0.9


def test_the_installed_plugin_phases_by_contacts_alone(leiden, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(leiden)
    case = next(case for case in assembly_cases() if case.name == "contacts at ploidy 4")
    graphphase.write_gfa(case.problem.graph, tmp_path / GRAPH)
    graphphase.save(case.problem.graph.contacts, tmp_path / "hic")
    words = ["phase", tmp_path / GRAPH, "--contacts", tmp_path / "hic", "--ploidy", 4, "-o", tmp_path / "out"]
    assert main([*map(str, words), "--solver", "leiden"]) == 0
    right, wrong = right_and_wrong(graphphase.load(tmp_path / "out").phasing, case.truth["plant"], case.problem)
    assert right > 0.9 and wrong < 0.01


def test_the_plugin_passes_its_own_tests(leiden):
    path = os.pathsep.join(filter(None, [str(leiden), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", leiden.parent / "copy" / "tests"]
    done = subprocess.run(command, cwd=leiden, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_plugin_imports_only_the_public_api():
    source = (ROOT / "examples" / "leiden" / "graphphase_leiden.py").read_text()
    assert re.findall(r"^ *(?:from|import) graphphase.*", source, re.MULTILINE) == ["import graphphase as gp"]
    assert set(re.findall(r"\bgp\.(\w+)", source)) <= set(graphphase.__all__)


def test_every_export_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text()
    for name in set(graphphase.__all__) - {"__version__"}:
        assert getattr(graphphase, name).__name__ == name
        assert f"`{name}" in manual
