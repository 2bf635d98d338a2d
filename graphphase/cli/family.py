"""`graphphase family`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_curation, add_graph, add_solver_options, positive_int


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="folder to write")
    parser.add_argument("--sample", default="child", metavar="NAME", help="the child to assemble; default: child")
    parser.add_argument("--sequences", metavar="FASTA", help="the real unitigs of a homopolymer-compressed graph")

    evidence = parser.add_argument_group("evidence")
    evidence.add_argument("--ped", metavar="PED", help="the pedigree")
    evidence.add_argument(
        "--samples", nargs="+", action="extend", default=[], metavar="FOLDER|FILES|SHEET", help="the members' reads"
    )
    evidence.add_argument(
        "--assembly",
        nargs=2,
        action="append",
        default=[],
        metavar=("PARENT", "FASTA"),
        help="a parent's phased assembly, to find crossovers; repeatable",
    )
    evidence.add_argument("-k", type=positive_int, metavar="K", help="k-mer length, 15 to 127; default: 31")
    evidence.add_argument(
        "--counts",
        metavar="PARENTAL_COUNTS",
        help="instead of reads: a table with the columns node, mat and pat, such as Verkko's unitigs.colors.csv",
    )
    evidence.add_argument(
        "--reads",
        nargs="+",
        action="extend",
        default=[],
        metavar="CHILD_READS",
        help="the child's reads or their alignments, if the graph's depths are poor",
    )
    add_solver_options(parser)
    add_curation(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.family import family_files

    names = ("counts", "ped", "samples", "sequences", "k", "reads", "edits", "sample", "min_quality", "threads")
    assemblies = {parent: [path for name, path in args.assembly if name == parent] for parent, _ in args.assembly}
    chosen = {name: getattr(args, name) for name in names}
    family_files(args.graph, args.output, assemblies=assemblies, options=dict(args.set), **chosen)
