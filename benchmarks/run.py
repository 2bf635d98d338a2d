"""Run the benchmarks behind docs/benchmarks.md, or the named ones. Together they take about two hours and 20 GB.

python benchmarks/run.py [NAME ...] [--folder FOLDER]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from _cases import SHARED

HERE = Path(__file__).resolve().parent
VERKKO = SHARED / "data" / "gfa" / "verkko_hg002_trio"


def benchmarks(folder):
    """Per name: whether it needs the material beside the checkout, and its script with arguments."""
    verkko = [VERKKO / "hg002.noseq.gfa", VERKKO / "hg002.colors.tsv"]
    return {
        "accuracy": (True, ["accuracy.py", folder]),
        "correlation": (True, ["accuracy.py", folder, "potato-193", "cross-193", "--solver", "correlation"]),
        "offspring": (True, ["offspring_curve.py", folder]),
        "speed": (True, ["solver_speed.py", folder]),
        "family": (True, ["family_verkko.py", *verkko, "--chromosomes", VERKKO / "hg002.colors_coverage_chr.csv"]),
        "count": (False, ["count_kmers.py", folder, *([] if shutil.which("kmc") else ["--no-kmc"])]),
        "markers": (False, ["find_markers.py", folder]),
        "k": (False, ["choose_k.py", folder]),
        "gfa": (False, ["load_gfa.py", folder]),
        "reads": (True, ["reads.py", folder]),
        "progeny": (True, ["progeny.py", folder]),
        "pedigree": (True, ["pedigree.py", folder]),
        "validate": (False, ["validate.py", folder]),
        "contacts": (True, ["contacts.py", folder]),
        "scaffold": (False, ["scaffold.py", folder]),
        "variants": (True, ["variants.py", folder]),
        "ancestry": (True, ["ancestry.py", folder]),
        "tree": (False, ["tree.py", folder]),
        "reads-scaling": (True, ["reads.py", folder, "--scaling"]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(benchmarks("")))
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()) / "graphphase-bench")
    args = parser.parse_args()
    known = benchmarks(args.folder)
    if unknown := set(args.names) - set(known):
        parser.error(f"no benchmark is called {unknown.pop()!r}")
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.names or known:
        needs_shared, (script, *words) = known[name]
        if needs_shared and not SHARED.is_dir():
            print(f"== {name}: skipped, since ../shared is absent")
            continue
        print(f"== {name}", flush=True)
        subprocess.run([sys.executable, HERE / script, *words], check=True)


if __name__ == "__main__":
    main()
