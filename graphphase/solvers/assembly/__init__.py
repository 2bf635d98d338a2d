"""Solvers that give the nodes of an assembly graph their haplotypes."""
