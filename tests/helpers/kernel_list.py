"""The pytest plugin of `make kernels`: it rewrites the list for `graphphase compile` from the tests' runs."""

import sys

import pytest
from numba._dispatcher import compute_fingerprint

from graphphase._compiler.dispatch import Kernel
from graphphase.tools.precompile.signatures import LIST, line_of

lines, seen, call = set(), set(), Kernel.__call__


def recording_call(kernel, *args, **named):
    """A test that calls a kernel itself may use types that no run does."""
    if sys._getframe(1).f_globals["__name__"].startswith("graphphase."):
        key = kernel, compute_fingerprint((*args, *named.values())), tuple(named)
        if key not in seen:
            seen.add(key)
            kinds = tuple(map(kernel.typeof_pyval, args)), {name: kernel.typeof_pyval(named[name]) for name in named}
            lines.add(line_of(kernel, kernel.fold_argument_types(*kinds)[1]))
    return call(kernel, *args, **named)


def pytest_configure():
    Kernel.__call__ = recording_call


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    lines.update(node.workeroutput["kernels"])


def pytest_sessionfinish(session):
    if hasattr(session.config, "workeroutput"):
        session.config.workeroutput["kernels"] = sorted(lines)
    else:
        LIST.write_text("".join(f"{line}\n" for line in sorted(lines) if line.startswith('["graphphase.')))
