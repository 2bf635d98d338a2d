"""The entry point: picks a command, and turns errors into a message and an exit status."""

from __future__ import annotations

import argparse
import atexit
import difflib
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from graphphase._log import log
from graphphase._version import __version__
from graphphase.cli.arguments import positive_int
from graphphase.errors import GraphphaseError, UsageError

OBJECTS_PER_COLLECTION = 100_000  # new ones, after which Python looks for garbage; its default is 700

# Each command is a module of this package with `configure(parser)` and `run(args)`, loaded only when chosen.
JOBS = {
    "phase an assembly graph": {
        "phase": "phase a graph with Hi-C, the reads of offspring, or both",
        "family": "assemble a diploid child with the reads of its family",
        "plan": "predict how many offspring, or how much Hi-C, a graph needs",
    },
    "run a step of `phase` alone": {
        "dosage": "call how many haplotypes hold each node",
        "markers": "find the k-mers that mark each node",
        "count": "count markers in samples",
        "contacts": "find the contacts in Hi-C, Pore-C or CiFi reads",
    },
    "use a phased assembly": {
        "validate": "check an assembly: sizes, QV, completeness, phase",
        "variants": "call phased variants, and name chromosomes after a reference",
        "export": "write the files for archives, Juicebox and PretextView",
        "curate": "apply a review from Juicebox or PretextView",
        "assay": "find the k-mers that only one haplotype has in a region, with flanks",
        "annotate": "mark the regions of a child that transmissions confirm",
    },
    "phase variants": {
        "reads": "phase variants with aligned reads, at any ploidy",
        "progeny": "phase parents and progeny from allele depths or dosages",
    },
    "use phased variants": {
        "stats": "describe the blocks of a phased VCF",
        "compare": "compare phasings with each other, or with long reads",
        "haplotag": "tag aligned reads with their haplotype",
        "split": "write the reads of each haplotype to a file of its own",
        "consensus": "spell each haplotype and block as FASTA",
        "ancestry": "paint haplotypes with the populations of a reference panel",
        "tree": "build a tree of each block's haplotypes, and count topologies",
    },
    "improve a collapsed assembly": {
        "purge": "set aside redundant contigs",
        "scaffold": "join contigs by read pairs that match phased haplotypes",
    },
    "set up, and try it out": {
        "compile": "compile all kernels now, for a container or a cluster",
        "demo": "simulate a small tetraploid, and phase it by offspring or Hi-C",
        "simulate": "write a simulated cross: graph, reads, Hi-C and truth",
        "solvers": "list the installed solvers and their options",
    },
}
COMMANDS = {name: summary for commands in JOBS.values() for name, summary in commands.items()}


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def _program_parser() -> argparse.ArgumentParser:
    """For words that start with no command: it prints the help, the version or an error, and exits."""
    sections = [
        "\n".join([f"{job}:", *(f"  {name:11}{summary}" for name, summary in commands.items())])
        for job, commands in JOBS.items()
    ]
    parser = argparse.ArgumentParser(
        prog="graphphase",
        usage="%(prog)s COMMAND ...",
        description="\n\n".join(["Separate a genome's haplotypes, at any ploidy, on graphs.", *sections]),
        epilog="Start with `graphphase demo`. `graphphase COMMAND --help` lists a command's flags.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"graphphase {__version__}")
    return parser


def _nearest(word: str, known: Iterable[str], parser: argparse.ArgumentParser) -> str:
    near = difflib.get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f"did you mean {near[0]}?" if near else f"`{parser.prog} --help` lists them"


def _refuse(words: list[str]) -> NoReturn:
    parser = _program_parser()
    if not words:
        parser.exit(2, parser.format_help())
    parser.parse_known_args(words[:1])
    if words[0].startswith("-"):
        parser.error(f"the command comes before {words[0]}; `graphphase --help` lists the commands")
    parser.error(f"there is no command {words[0]}; {_nearest(words[0], COMMANDS, parser)}")


def _usage(parser: argparse.ArgumentParser) -> str:
    """Only what is required, and files first: after a flag that takes a list, they would join that list."""
    files, flags = [], []
    for action in parser._actions:
        if not action.option_strings:
            files.append(f"{action.metavar}{'...' if action.nargs else ''}")
        elif action.required:
            flag = "-o" if "-o" in action.option_strings else action.option_strings[-1]
            flags.append(f"{flag} {action.metavar}")
    return " ".join(["%(prog)s", *files, *flags, "[options]"])


def command_parser(name: str) -> argparse.ArgumentParser:
    module, summary = import_module(f"graphphase.cli.{name}"), COMMANDS[name]
    # No abbreviations: a later flag would make one ambiguous and break the scripts that use it.
    parser = argparse.ArgumentParser(
        prog=f"graphphase {name}", description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    module.configure(parser)
    parser.add_argument("-t", "--threads", type=positive_int, metavar="N", help="default: every usable core")
    parser.add_argument("-q", "--quiet", action="store_true", help="print no progress, only warnings and errors")
    parser.set_defaults(run=module.run, command=name)
    parser.usage = _usage(parser)
    return parser


def parse(words: list[str]) -> argparse.Namespace:
    if not words or words[0] not in COMMANDS:
        _refuse(words)
    parser = command_parser(words[0])
    args, left = parser.parse_known_intermixed_args(words[1:])
    for word in left:
        if word.startswith("-") and word != "-":
            flag = word.partition("=")[0]
            parser.error(f"there is no flag {flag}; {_nearest(flag, parser._option_string_actions, parser)}")
    if left:
        parser.error(f"{left[0]} is one argument too many; it may need a flag from `{parser.prog} --help`")
    return args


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
        if place and isinstance(error, FileNotFoundError):
            return 1, f"{place}no such file or folder; check the path"
        return 1, f"{place}{error.strerror or error}; check the path, its permissions and the free space"
    except MemoryError:
        return 1, "out of memory; use a larger machine or fewer threads"
    except KeyboardInterrupt:
        return 130, "interrupted"
    return 0, ""


def main(argv: Sequence[str] | None = None) -> int:
    args = parse(list(sys.argv[1:] if argv is None else argv))
    # Our own pool does the threading; idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A large graph's walks are millions of small objects without cycles, which need not be searched so often.
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # nor on leaving, which takes a tenth of a second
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
