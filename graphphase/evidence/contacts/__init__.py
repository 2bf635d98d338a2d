"""Contacts between the nodes of a graph."""
