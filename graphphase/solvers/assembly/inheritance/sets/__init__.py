"""Joining linkage groups by sets of homologues, where neither links nor any two groups alone can."""

from graphphase.solvers.assembly.inheritance.sets.joints import (
    capped_by_joints,
    doubted_along_links,
    untied_runs,
    weak_joints,
)
from graphphase.solvers.assembly.inheritance.sets.search import join_by_sets

__all__ = ["capped_by_joints", "doubted_along_links", "join_by_sets", "untied_runs", "weak_joints"]
