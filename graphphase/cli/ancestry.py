"""`graphphase ancestry`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("targets", metavar="VCF", help="the phased haplotypes to paint, of any ploidy")
    add("--panel", required=True, metavar="VCF", help="phased reference haplotypes")
    add("--populations", required=True, metavar="TABLE", help="each panel sample, and its population")
    arguments.add_out(parser)
    arguments.add_genetic_map(parser, rate=1.0)
    add("--exclude-regions", metavar="BED", help="regions whose sites are left out")
    arguments.add_samples(parser)
    text = "paint N more times, with the panel resampled"
    add("--bootstrap", type=arguments.whole_number, default=0, metavar="N", help=text)
    arguments.add_seed(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.ancestry.command import ancestry_files

    ancestry_files(**arguments.keywords(args))
