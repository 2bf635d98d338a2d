"""The entry point: picks a command, and turns errors into a message and an exit status."""

from __future__ import annotations

import argparse
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from graphphase._log import log
from graphphase._version import __version__
from graphphase.cli.arguments import positive_int
from graphphase.errors import GraphphaseError, UsageError

# Each is a module of this package with `configure(parser)` and `run(args)`, loaded only when chosen.
COMMANDS = {
    "phase": "phase an assembly graph with the reads of offspring",
    "ancestry": "paint haplotypes with the populations of a reference panel",
    "tree": "build a tree of each phased block's haplotypes, and count the topologies",
    "family": "assemble a child from its family's pooled graph, or its own, and trace transmissions",
    "reads": "phase variants with aligned reads, at any ploidy",
    "progeny": "phase parents, and their progeny, from allele depths or dosages",
    "haplotag": "tag aligned reads with their haplotype",
    "split": "write the reads of each haplotype to a file of its own",
    "stats": "describe the blocks of a phased VCF",
    "compare": "compare phasings with each other, or with long reads",
    "consensus": "spell each haplotype and block of a phased VCF as FASTA",
    "annotate": "mark the regions of a child's assembly that transmissions confirm",
    "validate": "check an assembly: sizes, k-mer QV and completeness, contacts, halves of the offspring",
    "variants": "call phased variants from haplotigs, and name their chromosomes after a reference",
    "scaffold": "join the contigs of a collapsed assembly by read pairs that match phased haplotypes",
    "purge": "set aside the redundant contigs of a collapsed assembly",
    "markers": "find the k-mers that mark each node (a step of phase)",
    "count": "count markers in samples (a step of phase)",
    "dosage": "call how many haplotypes hold each node",
    "plan": "predict the share of a graph that offspring would phase, by number and depth",
    "demo": "simulate a small tetraploid cross and phase it",
    "simulate": "write a simulated cross: graph, reads and truth",
    "solvers": "list the installed solvers and their options",
}


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """That of the chosen command, or of the program if there is no such command."""
    parser = argparse.ArgumentParser(
        prog="graphphase", description="Separate a genome's haplotypes, at any ploidy, on graphs.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"graphphase {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen_parser = parser
    for name, summary in COMMANDS.items():
        # No abbreviations: a later flag would make one ambiguous and break the scripts that use it.
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"graphphase.cli.{name}")
            module.configure(command)
            command.add_argument("-t", "--threads", type=positive_int, metavar="N", help="default: every usable core")
            command.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
            command.set_defaults(run=module.run, command=name)
            chosen_parser = command
    return chosen_parser


@contextmanager
def _terminable() -> Iterator[None]:
    """A cluster ends a job with SIGTERM; as an interruption, it leaves no temporary file."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _workers(args: argparse.Namespace) -> Iterator[None]:
    """For the commands that take `--scheduler`, puts its `executor` in its place."""
    if "scheduler" not in args:
        yield
        return
    from graphphase.workflows.cluster import dask_executor

    with dask_executor(vars(args).pop("scheduler")) as args.executor:
        yield


def _run(args: argparse.Namespace) -> tuple[int, str]:
    try:
        with _workers(args):
            args.run(args)
    except GraphphaseError as error:
        return 2 if isinstance(error, UsageError) else 1, str(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1, ""
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes | os.PathLike) else ""
        return 1, f"{place}{error.strerror or error}; check the path, its permissions and the free space"
    except MemoryError:
        return 1, "out of memory; use a larger machine or fewer threads"
    except KeyboardInterrupt:
        return 130, "interrupted"
    return 0, ""


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _parser(chosen := words[0] if words else None)
    args = parser.parse_intermixed_args(words[1:]) if chosen in COMMANDS else parser.parse_args(words)
    # Our own pool does the threading; idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    handler, level = _Stderr(), log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if args.quiet else logging.INFO)
    try:
        with _terminable():
            status, message = _run(args)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    if message:
        print(f"graphphase {args.command}: {message}", file=sys.stderr)
    return status
