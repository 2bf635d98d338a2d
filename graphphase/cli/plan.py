"""`graphphase plan`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def _depth(text: str) -> float:
    try:
        return float(text.lower().removesuffix("x"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a depth; give numbers with spaces between, as in 0.5 1"
        ) from None


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_graph(parser)
    arguments.add_ploidy(parser)
    arguments.add_out(parser, default="graphphase-plan")
    arguments.add_chromosome_count(parser)
    arguments.add_seed(parser)

    designs = parser.add_argument_group("designs to try; by default both offspring and Hi-C, else what the flags name")
    arguments.add_list(
        designs, "--offspring", "N", "numbers of offspring; default: 10 to 200", type=arguments.positive_int
    )
    arguments.add_list(designs, "--depth", "D", "depths per haplotype and offspring; default: 0.1 to 1.5", type=_depth)
    arguments.add_list(designs, "--hic", "D", "depths of Hi-C per haplotype; default: 1 to 30", type=_depth)
    designs.add_argument(
        "--hic-offspring", type=int, metavar="N", help="size of the family tried beside Hi-C, or 0; default: 12"
    )
    designs.add_argument("--selfed", action="store_true", help="the offspring will come from selfing the parent")

    markers = parser.add_argument_group("markers; by default those of the graph alone")
    arguments.add_other_parent(markers)
    arguments.add_reference(markers)
    markers.add_argument("--markers", metavar="INDEX", help="what `graphphase markers` wrote")
    markers.add_argument("--counts", metavar="COUNTS", help="counts, such as a pilot's")


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.plan.command import run_plan
    from graphphase.tools.plan.presentation import plans_text

    print(plans_text(run_plan(args.graph, args.out, **arguments.keywords(args, "graph", "out"))))
