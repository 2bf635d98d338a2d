"""A table on the screen."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from typing import Any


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
