"""The cache is tested in new processes, on a small package that holds copies of the compiler's modules."""

import ast
import os
import re
import shutil
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest

from graphphase import _compiler, _jit, _log

CALLER = """\
from graphphase._jit import kernel
from graphphase.callee import scaled

@kernel
def call(x):
    return scaled(x) + 1
"""
CALLEE = """\
from graphphase._jit import kernel
from graphphase.constants import FACTOR

@kernel(inline="always")
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "graphphase"
    folder.mkdir()
    for module in (_jit, _log):
        shutil.copy(module.__file__, folder)
    shutil.copytree(_compiler.__path__[0], folder / "_compiler")
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE, "constants": "FACTOR = 2\n"}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def call(package, cache, before="pass"):
    """The kernel's value at 10, and whether it came from the cache."""
    code = f"{before}; from graphphase.caller import call; print(call(10), len(call.stats.cache_hits))"
    environment = os.environ | {"GRAPHPHASE_CACHE": str(cache), "PYTHONPATH": str(package.parent)}
    output = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=package.parent, env=environment)
    value, hits = map(int, output.split())
    return value, hits > 0


def test_a_kernel_is_cached_until_a_callee_in_another_file_changes(package, tmp_path):
    assert call(package, tmp_path / "cache") == (21, False)
    assert call(package, tmp_path / "cache") == (21, True)
    (package / "callee.py").write_text(CALLEE.replace("FACTOR * x", "FACTOR + x"))
    assert call(package, tmp_path / "cache") == (13, False)


def test_a_kernel_is_compiled_again_when_our_compiler_changes(package, tmp_path):
    call(package, tmp_path / "cache")
    with open(package / "_compiler" / "ranges.py", "a") as source:
        source.write("# mended\n")
    assert call(package, tmp_path / "cache") == (21, False)


def test_a_run_says_that_it_compiles_only_when_it_does(package, tmp_path, capfd):
    for times in (1, 0):
        call(package, tmp_path / "cache", "import logging; logging.basicConfig(level='INFO')")
        assert capfd.readouterr().err.count("compiling kernels") == times


def test_a_kernel_runs_uncached_where_the_folder_cannot_be_made(package, tmp_path):
    (tmp_path / "file").touch()  # unlike a permission, this stops root too
    assert call(package, tmp_path / "file" / "cache") == (21, False)
    assert not list(tmp_path.rglob("*.kernel"))


def test_a_changed_constant_compiles_again_but_a_comment_does_not(package, tmp_path):
    call(package, tmp_path / "cache")
    (package / "callee.py").write_text(f"# moved down\n{CALLEE}")
    assert call(package, tmp_path / "cache") == (21, True)
    (package / "constants.py").write_text("FACTOR = 3\n")
    assert call(package, tmp_path / "cache") == (31, False)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:-99] + bytes(99)])
def test_a_damaged_file_is_a_miss_and_is_written_again(package, tmp_path, damage):
    call(package, tmp_path / "cache")
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(damage(file.read_bytes()))
    assert call(package, tmp_path / "cache") == (21, False)
    assert call(package, tmp_path / "cache") == (21, True)


def test_a_full_quota_is_a_miss_and_leaves_nothing(package, tmp_path):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert call(package, tmp_path / "cache", no_room) == (21, False)
    assert not list((tmp_path / "cache").iterdir())


def test_the_order_of_a_named_tuples_fields_is_part_of_the_key(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHPHASE_CACHE", str(tmp_path))
    for fields, expected in (("a b", 1), ("b a", 2)):
        pair = namedtuple("Pair", fields)
        _jit.kernel(lambda pair: pair.a)(pair(1, 2))
        assert len(list(tmp_path.iterdir())) == expected


def test_a_kernel_that_does_not_allocate_takes_rows_but_makes_no_array(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHPHASE_CACHE", str(tmp_path))
    last = _jit.inlined(lambda row: row[-1])
    assert _jit.kernel(allocates=False)(lambda rows: last(rows[1]))(np.arange(6).reshape(2, 3)) == 5
    with pytest.raises(Exception, match="NRT"):
        _jit.kernel(allocates=False)(lambda size: np.empty(size).size)(3)


def test_kernels_that_cannot_allocate_call_no_array_function():
    """numba builds such a function with the settings of its first caller, so whether it compiles would depend on
    which other kernels came from the cache."""
    scalar = re.compile(r".*\.fill|math\.\w+|np\.(u?int\d+|float\d+|isnan|isfinite|log|log1p|exp|sqrt)")
    kernels, found = 0, []
    for path in Path(_jit.__file__).parent.rglob("*.py"):
        for function in ast.walk(ast.parse(path.read_text())):
            if re.search(
                "inlined|allocates=False", " ".join(map(ast.unparse, getattr(function, "decorator_list", [])))
            ):
                kernels += 1
                calls = [call.func for call in ast.walk(function) if isinstance(call, ast.Call)]
                names = [ast.unparse(call) for call in calls if isinstance(call, ast.Attribute)]
                found += [f"{path.name}: {function.name}: {name}" for name in names if not scalar.fullmatch(name)]
    assert kernels > 20 and found == []
