import importlib
import pkgutil
import subprocess
import sys

import numpy as np
from numba import typeof, types

import graphphase
from graphphase._compiler.cache import _used_by
from graphphase._compiler.dispatch import Kernel
from graphphase.cli.main import main
from graphphase.evidence.kmers.scan import new_room, scan
from graphphase.graph.columns import frozen
from graphphase.tools.precompile import command
from graphphase.tools.precompile.signatures import LIST, line_of, parse_line

REMEDY = "the list of kernels is out of date: run `make kernels`"


def test_every_kind_of_argument_is_read_as_it_was_written():
    table = np.zeros((3, 4), np.float32)
    values = True, 1, 0.5, np.uint8(1), None, (1, 2), (1, table), new_room(), table.T, table[:, ::2], frozen(table > 0)
    values += (np.zeros(2, [("a", "i8"), ("b", "?")]),)
    kinds = (*map(typeof, values), typeof(np.zeros(9, np.uint8)[1:].view(np.int32)), types.Omitted(3))
    kernel, read = parse_line(line_of(scan, kinds))
    assert kernel is scan and read == kinds


def test_every_kernel_is_listed_or_called_by_another():
    names = [name for _, name, _ in pkgutil.walk_packages(graphphase.__path__, "graphphase.") if "__main__" not in name]
    modules = [importlib.import_module(name) for name in names]
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Kernel)}
    called = {value for kernel in kernels for value in _used_by(kernel.py_func) if isinstance(value, Kernel)}
    listed = [parse_line(line) for line in LIST.read_text().splitlines()]
    assert len(kernels) > 100 and kernels - called - {kernel for kernel, _ in listed} == set(), REMEDY
    assert [kernel for kernel, kinds in listed if len(kinds) != kernel.py_func.__code__.co_argcount] == [], REMEDY


def test_a_run_after_it_compiles_nothing_and_a_folder_that_cannot_be_made_is_refused(tmp_path, monkeypatch, capsys):
    chosen = [line for line in LIST.read_text().splitlines() if "kmers.hashing:compress_runs" in line]
    (tmp_path / "list").write_text("\n".join(chosen))
    monkeypatch.setattr(command, "LIST", tmp_path / "list")
    monkeypatch.setenv("GRAPHPHASE_CACHE", str(tmp_path / "cache"))
    assert main(["compile", "-t", "1"]) == 0
    run = "from graphphase.evidence.kmers.hashing import compress_runs as f, np; f(np.ones(3, 'u1'), 0)"
    assert subprocess.check_output([sys.executable, "-c", f"{run}; print(len(f.stats.cache_hits))"]) == b"1\n"

    monkeypatch.setenv("GRAPHPHASE_CACHE", str(tmp_path / "list" / "cache"))
    assert main(["compile", "-t", "1"]) == 1
    assert "kernels cannot be kept in" in capsys.readouterr().err


def test_the_list_has_every_signature_of_the_demo(tmp_path):
    script = """
import gc
from graphphase._compiler.dispatch import Kernel
from graphphase.cli.main import main
from graphphase.tools.precompile.signatures import line_of
main(["demo", "-q", "--evidence", "both", "-o", "out"])
kernels = [kernel for kernel in gc.get_objects() if type(kernel) is Kernel]
open("used", "w").write("\\n".join(line_of(kernel, kinds) for kernel in kernels for kinds in kernel.signatures))
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    used = set((tmp_path / "used").read_text().splitlines())
    assert len(used) > 20 and used - set(LIST.read_text().splitlines()) == set(), REMEDY
