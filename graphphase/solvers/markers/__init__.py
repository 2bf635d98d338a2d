"""Solvers for marker graphs."""
