from graphphase.solvers.reads.beam.solver import BeamSolver

__all__ = ["BeamSolver"]
