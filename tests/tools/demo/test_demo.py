import re
import shlex
from pathlib import Path

from graphphase.cli.main import main


def test_the_demo_phases_its_cross_and_prints_a_command_that_repeats_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    text = capsys.readouterr().out
    right, wrong = map(float, re.findall(r"([\d.]+)%", text))
    assert right >= 90 and wrong <= 2 and "found: 3 of 3" in text
    for name in ("phased.gfa", "haplotigs.fa", "nodes.tsv", "input"):
        assert f"graphphase-demo/{name} " in text

    nodes = Path("graphphase-demo/nodes.tsv")
    first = nodes.read_bytes()
    nodes.unlink()
    assert main(shlex.split(text.splitlines()[-1])[1:]) == 0
    assert nodes.read_bytes() == first
