"""`graphphase family`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_graph(parser)
    arguments.add_out(parser)
    parser.add_argument("--sample", default="child", metavar="NAME", help="the child to assemble; default: child")
    arguments.add_sequences(parser)
    arguments.add_depth_reads(parser, "the child's reads")

    evidence = parser.add_argument_group("evidence: a pedigree and its reads, or the parents' counts")
    evidence.add_argument("--ped", metavar="PED", help="the pedigree")
    arguments.add_list(evidence, "--samples", arguments.SAMPLES, "the members' reads")
    evidence.add_argument(
        "--assembly",
        nargs=2,
        action="append",
        default=[],
        metavar=("PARENT", "FASTA"),
        help="a parent's phased assembly, to find crossovers; may be repeated",
    )
    arguments.add_k(evidence)
    evidence.add_argument(
        "--counts",
        metavar="PARENTAL_COUNTS",
        help="instead of reads: a table with the columns node, mat and pat, such as Verkko's assembly.colors.csv",
    )

    solving = parser.add_argument_group("solving")
    arguments.add_solver_options(solving)
    arguments.add_curation(solving)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.family.command import family_files

    assemblies = {parent: [path for name, path in args.assembly if name == parent] for parent, _ in args.assembly}
    family_files(assemblies=assemblies, **arguments.keywords(args, "assembly"))
