import re
import runpy
import sys
from pathlib import Path

import pytest

import graphphase
from graphphase.simulate import Design
from graphphase.workflows.simulate import GRAPH, OFFSPRING, OTHER_PARENT, simulate_files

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


def test_every_export_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text()
    for name in set(graphphase.__all__) - {"__version__"}:
        assert getattr(graphphase, name).__name__ == name
        assert f"`{name}" in manual
