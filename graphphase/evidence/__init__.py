"""Measurements that become columns of a graph."""
