"""Run fuzz targets under atheris, one process each, with every index in a kernel checked.

Corpora and findings stay in the work folder. Give a finding to `--replay` to see its traceback.
"""

from __future__ import annotations

import argparse
import logging
import os
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from types import FunctionType

LONGEST_INPUT = 2048  # bytes
MOST_SECONDS = 60  # for one input, which may have to compile a kernel
MOST_MB = 2048


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="default: all of fuzz.targets.TARGETS")
    parser.add_argument("--seconds", type=int, default=60, help="for each target (default: 60)")
    parser.add_argument("--folder", type=Path, default=Path("build/fuzz"), help="work folder (default: build/fuzz)")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run the one target on this input only")
    parser.add_argument(
        "--interpret",
        action="store_true",
        help="run kernels as Python, so that their branches guide the corpus; run again without it to judge the corpus",
    )
    return parser.parse_args()


def _instrument() -> None:
    """Everything but compiled kernels: numba cannot compile instrumented bytecode."""
    import atheris

    for name, module in list(sys.modules.items()):
        if name.startswith(("graphphase.formats", "graphphase.graph", "graphphase.evidence.alleles")):
            owned = [member for member in vars(module).values() if getattr(member, "__module__", None) == name]
            methods = [method for member in owned if isinstance(member, type) for method in vars(member).values()]
            for function in owned + methods:
                if isinstance(function, FunctionType):
                    atheris.instrument_func(getattr(function, "__wrapped__", function))


def _fuzz(name: str, args: argparse.Namespace, scratch: Path) -> None:
    import atheris

    from fuzz.targets import TARGETS

    target, corpus = TARGETS[name], args.folder / name

    def run(data: bytes) -> None:
        # As Python, a kernel's integers overflow differently and its intrinsics are missing, so faults mean nothing.
        with suppress(Exception if args.interpret else ()):
            target.accepts(data, scratch)

    if args.replay:
        print("accepted" if target.accepts(args.replay.read_bytes(), scratch) else "refused with a message")
        return
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed{number}").write_bytes(seed)
        run(seed)  # compiles the kernels, off the clock
    _instrument()
    limits = {"max_total_time": args.seconds, "max_len": LONGEST_INPUT, "timeout": MOST_SECONDS}
    options = limits | {"rss_limit_mb": MOST_MB, "artifact_prefix": f"{corpus}-", "print_final_stats": 1}
    atheris.Setup([name, str(corpus), *(f"-{key}={value}" for key, value in options.items())], run)
    atheris.Fuzz()


def main() -> int:
    args = _arguments()
    # The cache is not keyed on bounds checks, so checked kernels get their own.
    os.environ.update(NUMBA_BOUNDSCHECK="1", GRAPHPHASE_CACHE=str(args.folder.resolve() / "kernels"))
    os.environ.update(NUMBA_DISABLE_JIT=str(int(args.interpret)), OPENBLAS_NUM_THREADS="1")
    logging.disable()
    warnings.simplefilter("ignore")
    from fuzz.targets import TARGETS

    if unknown := set(args.targets) - set(TARGETS):
        sys.exit(f"there is no target {unknown.pop()!r}; choose from {', '.join(TARGETS)}")
    if len(args.targets) == 1:
        (scratch := args.folder / f"{args.targets[0]}.scratch").mkdir(parents=True, exist_ok=True)
        _fuzz(args.targets[0], args, scratch)
        return 0
    if args.replay:
        sys.exit("--replay needs one target")
    flags = [f"--seconds={args.seconds}", f"--folder={args.folder}", *["--interpret"] * args.interpret]
    command = [sys.executable, "-m", "fuzz", *flags]
    failed = [name for name in args.targets or TARGETS if subprocess.run([*command, name]).returncode]
    print(f"findings in {args.folder} for: {', '.join(failed)}" if failed else "no findings")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
