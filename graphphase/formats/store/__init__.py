"""Graphs, indexes and counts as folders of arrays."""
