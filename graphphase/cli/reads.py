"""`graphphase reads`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import (
    add_scheduler,
    add_seed,
    add_solver_options,
    input_path,
    keywords,
    positive_int,
    whole_number,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "vcf", type=input_path, metavar="VCF", help="variants with genotypes: VCF, gzipped or not, or BCF"
    )
    parser.add_argument("reads", nargs="*", metavar="BAM", help="BAM, CRAM or SAM files, or fragment files")
    parser.add_argument("-o", "--output", metavar="VCF", help="may end in .gz or .bcf; default: standard output")
    parser.add_argument("--tag", type=str.upper, choices=("PS", "HP"), default="PS", help="for the phase; default: PS")
    parser.add_argument("--output-fragments", metavar="FILE", help="also write each read's alleles")

    add = parser.add_argument_group("variants").add_argument
    add("--sample", dest="samples", action="append", metavar="NAME", help="repeatable; default: all that have reads")
    add("--chromosome", dest="chromosomes", action="append", metavar="NAME", help="repeatable; default: all")
    add("-p", "--ploidy", type=positive_int, metavar="P", help="phase only this ploidy; default: each genotype's own")
    add("--only-snvs", action="store_true", help="leave other variants unphased")
    add("--distrust-genotypes", action="store_true", help="correct genotypes and dosages from the phased reads")
    add("--use-prephasing", action="store_true", help="keep and extend the phase that the VCF has")

    add = parser.add_argument_group("reads").add_argument
    add("-r", "--reference", metavar="FASTA", help="to realign reads around each variant, and to decode CRAM")
    add("--no-reference", dest="realign", action="store_false", help="take alleles from the CIGAR")
    add("--mapq", "--mapping-quality", type=whole_number, default=20, metavar="Q", help="the lowest used; default: 20")
    add("--ignore-read-groups", action="store_true", help="every read belongs to the one sample")
    add(
        "--supplementary-distance",
        type=whole_number,
        default=100_000,
        metavar="BASES",
        help="join a read's parts up to this far apart; 0 uses primary alignments alone; default: 100000",
    )

    add = parser.add_argument_group("families").add_argument
    add("--ped", metavar="PED", help="phase diploid relatives together; children are written paternal first")
    add("--genmap", metavar="MAP", help="genetic map")
    add("--recombrate", type=float, default=1.26, metavar="RATE", help="cM/Mb where there is no map; default: 1.26")
    add("--recombination-list", metavar="FILE", help="write the crossovers")

    parser.add_argument("--solver", default="auto", metavar="S", help="see `graphphase solvers`; default: auto")
    parser.add_argument(
        "-B",
        "--block-cut-sensitivity",
        dest="cut_sensitivity",
        type=int,
        choices=range(6),
        default=4,
        help="0 gives the longest blocks and 5 the safest; default: 4",
    )
    add_solver_options(parser)
    add_seed(parser)
    add_scheduler(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.reads import reads_files

    reads_files(**keywords(args))
