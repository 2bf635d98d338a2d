import signal
import subprocess
import sys

import pytest

from graphphase import __version__
from graphphase._log import log
from graphphase.cli import simulate, solvers
from graphphase.cli.main import COMMANDS, main
from graphphase.errors import EvidenceError, FormatError, UsageError


def python(*words):
    return subprocess.run([sys.executable, *words], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_no_numpy(command):
    done = python("-X", "importtime", "-m", "graphphase", *command.split(), "--help")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and done.stdout.startswith(f"usage: graphphase {command}")
    assert "argparse" in imported and "numpy" not in imported


def test_flags_may_stand_between_the_files(tmp_path, capsys):
    assert main(["reads", str(tmp_path / "a.vcf"), "-o", str(tmp_path / "b.vcf"), str(tmp_path / "c.bam")]) == 1
    assert "a.vcf" in capsys.readouterr().err


def test_termination_is_an_interruption(monkeypatch):
    monkeypatch.setattr(solvers, "run", lambda args: signal.raise_signal(signal.SIGTERM))
    assert main(["solvers"]) == 130 and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_the_version_is_printed():
    assert python("-m", "graphphase", "--version").stdout == f"graphphase {__version__}\n"


def test_the_status_reaches_the_shell(tmp_path):
    done = python("-m", "graphphase", "simulate", "-o", tmp_path, "--ploidy", "3")
    assert done.returncode == 2 and done.stderr.startswith("graphphase simulate: ploidy 3 is odd")


@pytest.mark.parametrize(
    "words", ["", "nonsense", "simulate", "simulate -o x --threads 0", "simulate -o x --seed -1", "simulate -o x --qui"]
)
def test_bad_usage_has_status_2(words, capsys):
    with pytest.raises(SystemExit) as stop:
        main(words.split())
    assert stop.value.code == 2 and "usage: graphphase" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (FormatError("g.gfa", "no segments", "give a graph", line=3), 1, "g.gfa, line 3: no segments; give a graph"),
        (EvidenceError("no signal"), 1, "no signal"),
        (UsageError("too many", "give fewer"), 2, "too many; give fewer"),
        (FileNotFoundError(2, "No such file", "g.gfa"), 1, "g.gfa: no such file or folder; check the path"),
        (OSError(28, "No space left", "out"), 1, "out: No space left; check the path, its permissions"),
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_an_error_becomes_one_line_and_a_status(error, status, message, monkeypatch, capsys):
    def fail(args):
        raise error

    monkeypatch.setattr(simulate, "run", fail)
    assert main(["simulate", "-o", "unused"]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"graphphase simulate: {message}")


def test_quiet_keeps_warnings_only_and_each_run_logs_once(monkeypatch, capsys):
    def talk(args):
        log.info("working")
        log.warning("odd")

    monkeypatch.setattr(simulate, "run", talk)
    assert main(["simulate", "-o", "unused", "-q"]) == 0
    assert capsys.readouterr().err == "warning: odd\n"
    assert main(["simulate", "-o", "unused"]) == 0
    assert capsys.readouterr().err == "working\nwarning: odd\n"
