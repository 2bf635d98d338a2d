"""`graphphase simulate`: a flag for each field of `Design`."""

from __future__ import annotations

import argparse
from dataclasses import fields
from typing import Any

from graphphase.cli import arguments
from graphphase.simulate.design import Design


def whole_number(text: str) -> int:
    """Lengths are easier to type as `7e7`."""
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_out(parser, "--out")
    parser.add_argument("--counts-only", action="store_true", help="draw marker counts instead of reads; much faster")
    arguments.add_seed(parser)
    groups: dict[str, Any] = {}
    for item in fields(Design):
        title, text, flag = item.metadata["group"], item.metadata["help"], item.name.replace("_", "-")
        if not title:
            continue
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        add = groups[title].add_argument
        if item.default is True:
            add(f"--no-{flag}", dest=item.name, action="store_false", help=f"do not {text}")
        elif item.default is False:
            add(f"--{flag}", action="store_true", help=text)
        else:
            kind, metavar = (float, "X") if item.type == "float" else (whole_number, "N")
            flags = ("-p", "--ploidy") if flag == "ploidy" else (f"--{flag}",)
            add(*flags, type=kind, default=item.default, metavar=metavar, help=f"{text}; default: %(default)s")


def run(args: argparse.Namespace) -> None:
    design = Design(**{item.name: getattr(args, item.name) for item in fields(Design)})

    from graphphase.tools.demo.simulate import simulate_files

    simulate_files(args.out, design, counts_only=args.counts_only, threads=args.threads)
