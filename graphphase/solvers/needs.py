"""Matching the evidence of a run on an assembly graph with what its solver needs and uses."""

from __future__ import annotations

from collections.abc import Collection

from graphphase._log import log
from graphphase.errors import EvidenceError, GraphphaseError
from graphphase.graph.assembly import AssemblyGraph
from graphphase.solvers.base import EVIDENCE, Solver

_WORDS = {"counts": "marker counts", "contacts": "contacts", "walks": "walks of long reads"}
_REMEDIES = {
    "counts": "give the offspring's reads as --offspring or their counts as --counts",
    "contacts": "give Hi-C, Pore-C or CiFi as --contacts",
    "walks": "give the reads' alignments to the graph as --alignments",
}


def default_solver(given: Collection[str]) -> str:
    """The name of the solver for these kinds of evidence."""
    if len(set(given)) > 1:
        return "joint"
    return "contacts" if "contacts" in given else "inheritance"


def evidence_on(graph: AssemblyGraph) -> list[str]:
    carried = graph.counts, graph.contacts, graph.walks
    return [kind for kind, evidence in zip(EVIDENCE, carried, strict=True) if evidence is not None]


def check_needs(solver: Solver, given: Collection[str]) -> None:
    """Decline a run that lacks a kind of evidence which the solver needs."""
    for member, kinds in (("needs", solver.needs), ("uses", solver.uses)):
        if not isinstance(kinds, tuple | list | set | frozenset) or any(kind not in EVIDENCE for kind in kinds):
            raise GraphphaseError(f"the solver's `{member}` is {kinds!r}", f"it must be a tuple of any of {EVIDENCE}")
    for kind in EVIDENCE:
        if kind in solver.needs and kind not in given:
            raise EvidenceError(
                f"the graph has no {_WORDS[kind]}, which this solver needs",
                f"{_REMEDIES[kind]} (in Python, `graph.with_{kind}`), or choose another --solver",
            )


def check_graph(solver: Solver, graph: AssemblyGraph) -> None:
    """As `check_needs`. A bare graph is left to the `decline` of a solver that states no needs: depth may suffice."""
    if (given := evidence_on(graph)) or solver.needs is not Solver.needs:
        check_needs(solver, given)


def warn_of_unused(solver: Solver, given: Collection[str]) -> None:
    for kind in EVIDENCE:
        if kind in given and kind not in (*solver.needs, *solver.uses):
            log.warning(
                "this solver does not use %s, so those given do not count; to use them, choose another --solver",
                _WORDS[kind],
            )
