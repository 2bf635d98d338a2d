"""`graphphase solvers`"""

from __future__ import annotations

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Choose a solver with --solver NAME, and change an option with --set NAME=VALUE."


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.solver_list import describe_solvers

    print("\n".join(describe_solvers()))
