"""Solvers for read graphs."""
