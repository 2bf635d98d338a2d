"""`graphphase validate`"""

from __future__ import annotations

import argparse
import re

from graphphase.cli.arguments import input_path, keywords, positive_int


def _size(text: str) -> int:
    found = re.fullmatch(r"(\d+\.?\d*(?:e\d)?)([kmg]?)b?", text.lower().replace(",", ""))
    if not found or (bases := round(float(found[1]) * 1000 ** " kmg".index(found[2] or " "))) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 840000000, 840m or 3.1g")
    return bases


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=input_path, metavar="FOLDER|FASTA", help="what `phase` or `family` wrote, or any assembly")
    add("-o", "--output", dest="out", required=True, metavar="OUT", help="folder to write")
    add("--reads", nargs="+", action="extend", default=[], metavar="READS", help="of the assembled individual")
    add("--contacts", metavar="FILE", help="Hi-C or Pore-C as .pairs, BAM or PAF")
    add("--genome-size", type=_size, metavar="BASES", help="of one haplotype, such as 840m; default: their mean")
    add("-k", type=positive_int, metavar="K", help="k-mer length; default: 31")
    add("--reference", metavar="FASTA", help="to decode reads in CRAM")


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.validate import validate_files

    validate_files(**keywords(args))
