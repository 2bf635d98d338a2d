"""`graphphase plan`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_graph, add_ploidy, add_seed, positive_int
from graphphase.cli.markers import add_reference


def _depth(text: str) -> float:
    try:
        return float(text.lower().removesuffix("x"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a depth; give numbers with spaces between, as in 0.5 1"
        ) from None


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)
    add_ploidy(parser)
    parser.add_argument("-o", "--output", default="graphphase-plan", metavar="OUT", help="default: graphphase-plan")
    for flag, kind, metavar, text in (
        ("--offspring", positive_int, "N", "numbers of offspring to try; default: 10 to 200"),
        ("--depth", _depth, "D", "depths per haplotype and offspring to try; default: 0.1 to 1.5"),
        ("--other-parent", str, "READS", "reads of the other parent, to tell which markers it shares"),
    ):
        parser.add_argument(flag, type=kind, nargs="+", action="extend", default=[], metavar=metavar, help=text)
    parser.add_argument("--markers", metavar="INDEX", help="take the markers from the output of `markers`")
    parser.add_argument("--counts", metavar="COUNTS", help="take the markers from counts, such as a pilot's")
    parser.add_argument("--selfed", action="store_true", help="the offspring will come from selfing the parent")
    parser.add_argument("--chromosomes", type=positive_int, metavar="N", help="their number; default: guessed")
    add_reference(parser)
    add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.report.plan import plan_text
    from graphphase.workflows.plan import run_plan

    names = "ploidy offspring depth other_parent markers counts selfed chromosomes reference seed threads"
    print(plan_text(run_plan(args.graph, args.output, **{name: getattr(args, name) for name in names.split()})))
