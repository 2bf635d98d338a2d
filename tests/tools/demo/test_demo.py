import json
import re
import shlex
from pathlib import Path

import pytest

from graphphase.cli.main import main
from tests.helpers.pages import sections


@pytest.mark.parametrize(
    ("flags", "solver", "shown"),
    [
        ([], "inheritance", {"inheritance"}),
        (["--evidence", "hic"], "contacts", {"contacts"}),
        (["--evidence", "both"], "joint", {"inheritance", "contacts"}),
    ],
)
def test_the_demo_phases_its_plant_and_prints_a_command_that_repeats_it(
    tmp_path, monkeypatch, capsys, flags, solver, shown
):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", *flags]) == 0
    text, out = capsys.readouterr().out, Path("graphphase-demo")
    right, wrong = map(float, re.findall(r"([\d.]+)%", text))
    assert right >= 90 and wrong <= 2 and "found: 3 of 3" in text
    for name in ("phased.gfa", "haplotigs.fa", "nodes.tsv", "input"):
        assert f"graphphase-demo/{name} " in text
    assert json.loads((out / "summary.json").read_text())["parameters"]["solver"] == solver
    assert set(sections(out)) & {"inheritance", "contacts"} == shown
    assert (out / "input/offspring").exists() == ("inheritance" in shown)

    nodes = out / "nodes.tsv"
    first = nodes.read_bytes()
    nodes.unlink()
    assert main(shlex.split(text.splitlines()[-1])[1:]) == 0
    assert nodes.read_bytes() == first
