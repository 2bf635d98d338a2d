from graphphase.solvers.reads.seeds.solver import SeedsSolver

__all__ = ["SeedsSolver"]
