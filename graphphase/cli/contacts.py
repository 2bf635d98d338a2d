"""`graphphase contacts`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("index", metavar="INDEX", help="what `graphphase markers` wrote")
    add("reads", nargs="+", metavar="READS", help="Hi-C pairs, or Pore-C or CiFi reads: files or folders")
    add("-o", "--output", required=True, metavar="CONTACTS", help="folder to write")
    arguments.add_scheduler(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.assembly.counting.contacts import run_contacts

    run_contacts(args.index, **arguments.keywords(args, "index"))
