"""Argument types and flags that several commands share."""

from __future__ import annotations

import argparse
from typing import Any


def whole_number(text: str, least: int = 0) -> int:
    try:
        value = int(text)
    except ValueError:
        value = least - 1
    if value < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
    return value


def positive_int(text: str) -> int:
    return whole_number(text, 1)


def input_path(text: str) -> str:
    return "/dev/stdin" if text == "-" else text


def add_graph(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", metavar="GRAPH", help="assembly graph: GFA, gzipped or not")


def add_ploidy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--ploidy", type=positive_int, required=True, metavar="P", help="haplotypes per chromosome")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=whole_number, default=0, metavar="N", help="default: 0")


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="share the work among the workers of this Dask scheduler"
    )


def keywords(args: argparse.Namespace, *without: str) -> dict[str, Any]:
    """The arguments of a command, for a workflow whose parameters have their names."""
    chosen = {name: value for name, value in vars(args).items() if name not in ("command", "run", "quiet", *without)}
    if "set" in chosen:
        chosen["options"] = dict(chosen.pop("set"))
    return chosen


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value.strip()


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", type=_setting, action="append", default=[], metavar="NAME=VALUE", help="an option of the solver"
    )


def add_curation(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--min-quality", type=float, default=13.0, metavar="Q", help="less sure nodes stay unknown (Phred); default: 13"
    )
    parser.add_argument("--edits", metavar="TSV", help="nodes to drop, links to cut and haplotypes to pin")
