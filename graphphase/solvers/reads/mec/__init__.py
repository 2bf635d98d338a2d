from graphphase.solvers.reads.mec.solver import PedMecSolver, WmecSolver

__all__ = ["PedMecSolver", "WmecSolver"]
