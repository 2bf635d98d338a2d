"""`graphphase ancestry`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_seed, keywords, whole_number


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("targets", metavar="TARGETS.vcf", help="the phased haplotypes to paint, of any ploidy")
    add("-o", "--output", dest="out", required=True, metavar="OUT", help="folder to write")
    add("--panel", required=True, metavar="PANEL.vcf", help="phased reference haplotypes")
    add("--populations", required=True, metavar="TABLE", help="each panel sample, and its population")
    add("--map", dest="genetic_map", metavar="MAP", help="genetic map")
    add("--recombrate", type=float, default=1.0, metavar="RATE", help="cM/Mb where there is no map; default: 1")
    add("--exclude", metavar="BED", help="regions whose sites are left out")
    add("--sample", dest="samples", action="append", metavar="NAME", help="a target; repeatable; default: all")
    add("--bootstrap", type=whole_number, default=0, metavar="N", help="paint N more times, with the panel resampled")
    add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.ancestry import ancestry_files

    ancestry_files(**keywords(args))
