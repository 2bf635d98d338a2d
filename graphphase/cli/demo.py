"""`graphphase demo`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_out(parser, "--out", default="graphphase-demo")
    arguments.add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.demo.command import describe_demo, run_demo

    score = run_demo(**arguments.keywords(args))
    if not args.quiet:
        print(describe_demo(args.out, score, seed=args.seed))
