"""The cache is tested in new processes, on a small package that holds a copy of `_jit.py`."""

import ast
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from graphphase import _jit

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
    shutil.copy(_jit.__file__, folder)
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE, "constants": "FACTOR = 2\n"}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def call(package, cache):
    """The kernel's value at 10, and whether it came from the cache."""
    code = "from graphphase.caller import call; print(call(10), len(call.stats.cache_hits))"
    environment = os.environ | {"GRAPHPHASE_CACHE": str(cache), "PYTHONPATH": str(package.parent)}
    output = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=package.parent, env=environment)
    value, hits = map(int, output.split())
    return value, hits > 0


def test_a_kernel_is_cached_until_a_callee_in_another_file_changes(package, tmp_path):
    assert call(package, tmp_path / "cache") == (21, False)
    assert call(package, tmp_path / "cache") == (21, True)
    (package / "callee.py").write_text(CALLEE.replace("FACTOR * x", "FACTOR + x"))
    assert call(package, tmp_path / "cache") == (13, False)


def test_a_kernel_runs_uncached_where_the_folder_cannot_be_made(package, tmp_path):
    (tmp_path / "file").touch()  # unlike a permission, this stops root too
    assert call(package, tmp_path / "file" / "cache") == (21, False)
    assert not list(tmp_path.rglob("*.nbi"))


def test_sources_are_followed_through_imports(package, monkeypatch):
    monkeypatch.setattr(_jit, "PACKAGE", package)
    found = _jit.kernel_sources(package / "caller.py")
    assert [path.stem for path in found] == ["_jit", "callee", "caller", "constants"]


def test_a_kernel_that_does_not_allocate_takes_rows_but_makes_no_array(monkeypatch):
    monkeypatch.setattr(_jit, "cache_folder", lambda source: None)
    last = _jit.inlined(lambda row: row[-1])
    assert _jit.kernel(allocates=False)(lambda rows: last(rows[1]))(np.arange(6).reshape(2, 3)) == 5
    with pytest.raises(Exception, match="NRT"):
        _jit.kernel(allocates=False)(lambda size: np.empty(size).size)(3)


def test_kernels_that_cannot_allocate_call_no_array_function():
    """numba builds such a function with the settings of its first caller, so whether it compiles would depend on
    which other kernels came from the cache."""
    scalar = re.compile(r".*\.fill|math\.\w+|np\.(u?int\d+|float\d+|isnan|isfinite|log|log1p|exp|sqrt)")
    kernels, found = 0, []
    for path in _jit.PACKAGE.rglob("*.py"):
        for function in ast.walk(ast.parse(path.read_text())):
            if re.search(
                "inlined|allocates=False", " ".join(map(ast.unparse, getattr(function, "decorator_list", [])))
            ):
                kernels += 1
                calls = [call.func for call in ast.walk(function) if isinstance(call, ast.Call)]
                names = [ast.unparse(call) for call in calls if isinstance(call, ast.Attribute)]
                found += [f"{path.name}: {function.name}: {name}" for name in names if not scalar.fullmatch(name)]
    assert kernels > 20 and found == []
