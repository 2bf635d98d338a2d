"""Argument types and flags that several commands share."""

from __future__ import annotations

import argparse


def _whole_number(text: str, least: int) -> int:
    try:
        value = int(text)
    except ValueError:
        value = least - 1
    if value < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
    return value


def positive_int(text: str) -> int:
    return _whole_number(text, 1)


def add_graph(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", metavar="GRAPH", help="assembly graph: GFA, gzipped or not")


def add_ploidy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ploidy", type=positive_int, required=True, metavar="P", help="haplotypes per chromosome")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=lambda text: _whole_number(text, 0), default=0, metavar="N", help="default: 0")
