"""Phasing an assembly graph: `phase`, and its steps as commands."""
