"""A really installed package whose solvers are broken in every way that we know."""

import json
import pickle
import re
import shutil
import sys

import numpy as np
import pytest

import graphphase as gp
from graphphase.cli.main import main
from graphphase.simulate import Design
from graphphase.solvers import registry
from graphphase.solvers.assembly.correlation import CorrelationSolver
from graphphase.solvers.assembly.inheritance import InheritanceSolver
from graphphase.testing.cases import CASES
from graphphase.tools.demo.simulate import COUNTS, GRAPH, simulate_files
from tests.helpers.crosses import cross
from tests.helpers.installing import install

HEAD = """
import sys
from dataclasses import dataclass
import numpy as np
import graphphase as gp

def answer(problem, value=1, block=0, quality=30.0, spare=0, ploidy=None, names=None, items=None, **rest):
    shape = problem.graph.item_count + spare, ploidy or problem.ploidy
    columns = gp.Table({name: [entry] * shape[0] for name, entry in (items or {}).items()})
    phasing = gp.Phasing(np.full(shape, value), np.full(shape, block), np.full(shape[0], quality), columns)
    return gp.Result(dict.fromkeys(names or [problem.sample], phasing), **rest)

class Sound(gp.Solver):
    def solve(self, problem):
        return answer(problem)

class Plugin(Sound):
    '''Does its best.'''
"""


def solving(expression):
    return f"    def solve(self, problem): return {expression}"


# By name: the rest of the module, and what the message must say.
UNLOADABLE = {
    "missing": ("import no_such_module", r"failed to load \(ModuleNotFoundError.*no_such_module"),
    "syntax": ("def (", r"failed to load \(SyntaxError.*faulty_syntax.py, line"),
    "exits": ("sys.exit(0)", r"failed to load \(SystemExit"),
    "refuses": ("raise gp.GraphphaseError('no licence')", "failed to load.*no licence"),
    "absent": ("del Plugin", r"failed to load \(AttributeError"),
    "function": ("Plugin = len", "is not a subclass"),
    "abstract": ("class Plugin(gp.Solver): pass", "does not define solve"),
    "plain": ("    class Options: size = 1", "needs as Options a dataclass"),
    "required": ("    @dataclass\n    class Options: size: int", "a default for every field.*'size'"),
}
FAILING = {
    "init": ("    def __init__(self, options): 1 / 0", r"failed to start \(ZeroDivisionError"),
    "early": ("    def decline_early(self, problem): 1 / 0", "failed in decline_early"),
    "decline": ("    def decline(self, problem): 1 / 0", "failed in decline "),
    "wordless": ("    def decline(self, problem): return True", "declined with bool"),
    "crash": (solving("1 / 0"), r"failed in solve \(ZeroDivisionError: division by zero, at faulty_crash.py line \d+"),
    "lines": ("    def solve(self, problem): raise OSError('one\\ntwo')", r"failed in solve \(OSError: one two"),
    "quits": (solving("sys.exit(0)"), r"failed in solve \(SystemExit"),
    "nothing": (solving("None"), "returned NoneType, not a Result"),
    "bare": (solving("gp.Result(answer(problem).phasing)"), "does not map sample names"),
    "long": (solving("answer(problem, spare=1)"), "a row for each node"),
    "narrow": (solving("answer(problem, ploidy=3)"), "3 haplotypes at ploidy 4"),
    "value": (solving("answer(problem, value=-7)"), "the value -7 in row 0"),
    "block": (solving("answer(problem, block=-7)"), "the block -7"),
    "far": (solving("answer(problem, block=2**31 - 1)"), "the block 2147483647"),
    "quality": (solving("answer(problem, quality=-3)"), "the quality -3"),
    "column": (solving("answer(problem, items={'cm': 'far'})"), "column 'cm' of the wrong type"),
    "table": (solving("answer(problem, tables={'samples': [1]})"), "not a Table"),
    "nameless": (solving("answer(problem, tables={'samples': gp.Table()})"), "without a column 'name'"),
    "figures": (solving("answer(problem, figures=None)"), "not a mapping"),
    "keys": (solving("answer(problem, figures={(1, 2): 3})"), "JSON cannot hold"),
    "warning": (solving("answer(problem, warnings='careful')"), "not a tuple"),
}
OTHERS = {
    "assembly.Mixed": "",
    "assembly.inheritance": "",
    "assembly.lax": "    @dataclass\n    class Options: size: int = 1\n"
    + solving("answer(problem, quality=np.inf, figures={'n': np.int64(self.options.size), 'x': np.nan})"),
    "assembly.picky": "    def decline(self, problem): return 'too small; give more'",
    "assembly.stopped": "    def solve(self, problem): raise KeyboardInterrupt",
    "reads.allele": solving("answer(problem, value=2)"),
    "reads.stranger": solving("answer(problem, names=['nobody'])"),
    "reads.unrelated": "    uses_pedigree = False",
    "markers.half": "",
    "markers.third": solving("answer(problem, value=2, names=problem.graph.parents)"),
    "markers.chatty": solving("print('solving') or answer(problem, -1, -1, names=problem.graph.parents)")
    + "\nprint('importing')",
    "nofamily": "",
    "contigs.unknown": "",
}
PACKAGE = "faulty-solvers 1.2"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source = tmp_path_factory.mktemp("faulty")
    codes = {f"assembly.{name}": code for name, (code, _) in (UNLOADABLE | FAILING).items()} | OTHERS
    modules = {name: f"faulty_{name.rpartition('.')[2]}" for name in codes}
    for name, code in codes.items():
        (source / f"{modules[name]}.py").write_text(f"{HEAD}{code}\n")
    (source / "pyproject.toml").write_text(
        f'[project]\nname = "faulty-solvers"\nversion = "1.2"\n[tool.setuptools]\npy-modules = {[*modules.values()]}\n'
        '[project.entry-points."graphphase.solvers"]\n'
        + "".join(f'"{name}" = "{module}:Plugin"\n' for name, module in modules.items())
    )
    return install(source, tmp_path_factory.mktemp("installed"))


@pytest.fixture(autouse=True)
def on_path(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    yield
    for name in [name for name in sys.modules if name.startswith("faulty_")]:
        del sys.modules[name]


@pytest.fixture(scope="module")
def phase(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cross")
    simulate_files(folder, Design(chromosomes=1, length=40_000, offspring=20, sequence=False))
    words = ["phase", folder / GRAPH, "--counts", folder / COUNTS, "--ploidy", 4, "-q"]
    return lambda out, *more: main([*map(str, words), "-o", str(out), "--solver", *more])


@pytest.mark.parametrize("name", UNLOADABLE | FAILING)
def test_a_fault_is_one_line_that_names_solver_and_package(phase, name, tmp_path, capsys):
    assert phase(tmp_path, name) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"graphphase phase: solver {name!r} from {PACKAGE} ")
    assert re.search((UNLOADABLE | FAILING)[name][1], line)


def test_the_list_goes_on_past_every_broken_solver(capsys):
    assert main(["solvers"]) == 0
    out, err = capsys.readouterr()
    for name, (_, message) in UNLOADABLE.items():
        assert re.search(rf"^{name} \(assembly graphs\): .*{message}", out, re.MULTILINE)
    assert f"mixed (assembly graphs): Does its best. [{PACKAGE}]" in out
    assert "wmec (reads graphs)" in out
    assert "importing" in err and "importing" not in out
    for name in ("nofamily", "contigs.unknown", "inheritance"):
        assert f"warning: ignored the solver {name!r} from {PACKAGE}" in err


@pytest.mark.parametrize("first", [True, False])
def test_a_built_in_solver_keeps_its_name(site, first, caplog, monkeypatch):
    if not first:
        monkeypatch.setattr(sys, "path", [*sys.path[1:], str(site)])
    assert type(registry.make_solver("assembly", "inheritance")) is InheritanceSolver
    (message,) = caplog.messages
    assert message.startswith(f"ignored the solver 'inheritance' from {PACKAGE}: graphphase ")


def test_other_solvers_neither_import_nor_mention_the_broken_ones(caplog):
    assert type(registry.make_solver("assembly", "correlation")) is CorrelationSolver
    assert not caplog.messages and not [name for name in sys.modules if name.startswith("faulty_")]


def test_asking_for_a_misnamed_solver_says_why_it_is_absent(phase, tmp_path, capsys):
    assert phase(tmp_path, "nofamily") == 2
    assert "must be one of assembly.NAME" in capsys.readouterr().err


def test_damaged_metadata_hides_only_its_own_package(site, tmp_path, monkeypatch, caplog):
    info = shutil.copytree(next(site.glob("*.dist-info")), tmp_path / "damaged-1.dist-info")
    (info / "METADATA").write_text("Name: damaged\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[graphphase.solvers]\nassembly.torn\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert {"assembly.mixed", "reads.auto"} <= registry.installed("reads.auto").keys()
    assert "the entry points of damaged cannot be read" in caplog.text


def test_the_api_keeps_the_cause():
    with pytest.raises(gp.GraphphaseError, match=PACKAGE) as caught:
        gp.phase(next(CASES["assembly"]()).problem.graph, 2, solver="crash")
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize("method", ["__init__", "decline_early", "solve"])
def test_a_fault_of_a_built_in_solver_is_not_hidden(phase, method, tmp_path, monkeypatch):
    monkeypatch.setattr(CorrelationSolver, method, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        phase(tmp_path, "correlation")


def test_a_decline_and_an_interruption_are_no_faults(phase, tmp_path, capsys):
    assert (phase(tmp_path, "picky"), phase(tmp_path, "stopped")) == (1, 130)
    assert capsys.readouterr().err == "graphphase phase: too small; give more\ngraphphase phase: interrupted\n"


def test_what_is_lax_but_usable_runs_to_the_end(phase, tmp_path):
    assert phase(tmp_path, "lax", "--set", "size=3") == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["solver"], summary["parameters"]["options"]) == ({"n": 3, "x": None}, {"size": 3})


@pytest.mark.parametrize(
    ("family", "name", "message"),
    [
        ("reads", "allele", "the value 2"),
        ("reads", "stranger", "no phasing of 'plant'"),
        ("markers", "third", "the value 2"),
        ("markers", "half", "no phasing of 'other'"),
    ],
)
def test_answers_on_variants_are_checked_too(family, name, message):
    run = gp.phase_reads if family == "reads" else gp.phase_markers
    with pytest.raises(gp.GraphphaseError, match=f"{name}' from {PACKAGE} returned {message}"):
        run(next(CASES[family]()).problem.graph, solver=name)


def test_printing_stays_out_of_a_vcf_on_standard_output(tmp_path, capsys):
    vcf = cross(sites=10, progeny=10).write_vcf(tmp_path / "family.vcf")
    assert main(["progeny", str(vcf), "--parents", "A", "B", "--solver", "chatty", "-q"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("##fileformat") and "solving" not in out
    assert err.startswith("importing\nsolving\n")


def test_a_guarded_solver_pickles_and_shows_what_it_declares():
    solver = pickle.loads(pickle.dumps(registry.make_solver("reads", "unrelated")))
    assert solver.uses_pedigree is False
    assert np.all(solver.solve(next(CASES["reads"]()).problem).phasing.values == 1)
