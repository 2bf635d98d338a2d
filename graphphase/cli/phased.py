"""What the commands on phased variants share: flags, and a table on the screen."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

from graphphase.cli.arguments import input_path, positive_int


def comma_separated(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def add_vcf(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("vcf", type=input_path, metavar="VCF", help="phased variants: VCF or BCF, indexed or not")


def add_sample(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sample", metavar="NAME", help="default: the first")


def add_chromosome(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--chromosome",
        dest="chromosomes",
        type=comma_separated,
        action="extend",
        default=[],
        metavar="NAME",
        help="only this one; may be repeated, or a list with commas",
    )


def add_only_snvs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only-snvs", action="store_true", help="leave out every other variant")


def add_expected_ploidy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-p", "--ploidy", type=positive_int, metavar="P", help="only a check: ploidy is read from each genotype"
    )


def add_ignore_read_groups(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--ignore-read-groups", action="store_true", help="all the reads are one sample's")


def options(args: argparse.Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names.split()}


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "." if value != value else f"{value:.4f}" if value < 1 and value else f"{value:.2f}".removesuffix(".00")
    return str(value)


def print_columns(args: argparse.Namespace, rows: Sequence[Mapping[str, Any]], shown: Mapping[str, str]) -> None:
    """`shown` gives each heading's key in a row. A file that is written to standard output has it to itself."""
    if not rows or "/dev/stdout" in vars(args).values():
        return
    lines = [list(shown), *([_text(row[key]) for key in shown.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")
