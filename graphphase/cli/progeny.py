"""`graphphase progeny`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_scheduler, add_seed, add_solver_options, keywords, positive_int


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="VCF|DOSAGE_TABLE", help="the parents, and the progeny unless --progeny")
    parser.add_argument("-o", "--output", metavar="VCF", help="may end in .gz or .bcf; default: standard output")
    parser.add_argument("--phase-progeny", action="store_true", help="also write the progeny, phased and imputed")
    parser.add_argument("--tables", metavar="FOLDER", help="write the map, crossovers, sample checks and a QTL table")

    add = parser.add_argument_group("family").add_argument
    add("--ped", metavar="PED", help="pedigree")
    add("--parents", nargs=2, metavar=("A", "B"), help="one name twice for selfing; . for one that was not genotyped")
    add("--progeny", metavar="VCF", help="the progeny's AD, PL or GT, if they are in a file of their own")
    add("--sample", dest="samples", action="append", metavar="PARENT", help="write only this parent; default: both")
    add("--exclude-samples", nargs="+", action="extend", metavar="NAME", help="progeny to leave out")
    add("--ploidy", nargs="+", type=positive_int, metavar="P", help="of both parents, or of each; default: as called")

    add = parser.add_argument_group("the parents' reads").add_argument
    add("--reads", nargs="+", action="extend", metavar="BAM", help="aligned reads of one parent or both")
    add("-r", "--reference", metavar="FASTA", help="to realign them around each variant")
    add("--ignore-read-groups", action="store_true", help="every read belongs to the parent that --sample names")
    add("--use-prephasing", action="store_true", help="take the phase that the VCF has as that of reads")

    parser.add_argument("--solver", default="inheritance", metavar="S", help="or cosegregation; default: inheritance")
    parser.add_argument(
        "--min-quality", type=float, default=13.0, metavar="Q", help="less sure variants stay unphased; default: 13"
    )
    add_solver_options(parser)
    add_seed(parser)
    add_scheduler(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.progeny import progeny_files

    progeny_files(**keywords(args))
