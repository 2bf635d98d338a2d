"""`graphphase demo`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_out(parser, "--out", default="graphphase-demo")
    text = "what to phase by: the reads of offspring, Hi-C reads, or both; default: %(default)s"
    parser.add_argument("--evidence", choices=("offspring", "hic", "both"), default="offspring", help=text)
    arguments.add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.demo.command import describe_demo, run_demo

    score = run_demo(**arguments.keywords(args))
    if not args.quiet:
        print(describe_demo(args.out, score, evidence=args.evidence, seed=args.seed))
