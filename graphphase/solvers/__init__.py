"""Solver plugins and their registry."""
