"""`graphphase demo`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_seed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", default="graphphase-demo", metavar="OUT", help="default: %(default)s")
    add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.demo import describe_demo, run_demo

    score = run_demo(args.out, seed=args.seed, threads=args.threads)
    if not args.quiet:
        print(describe_demo(args.out, score, seed=args.seed))
