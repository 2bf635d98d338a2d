"""The graph store, and the questions and answers that solvers exchange."""
