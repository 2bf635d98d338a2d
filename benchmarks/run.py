"""Run the benchmarks behind the manual's figures, or the named ones. Together they take several CPU hours and 50 GB.

python benchmarks/run.py [NAME ...] [--folder FOLDER] [--jobs N]

What each one prints is also kept, as FOLDER/NAME.txt.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from _cases import SHARED

HERE = Path(__file__).resolve().parent
VERKKO = SHARED / "data" / "gfa" / "verkko_hg002_trio"
FOLDER = object()  # stands for the folder of the benchmark's group

# The benchmarks of a group share a folder and its cases, so they run one after another.
# Per name: the programs that it needs, with `shared` for the material beside the checkout; and its command.
GROUPS = {
    "reads": {
        "structural": ("minimap2 samtools", ["structural.py", FOLDER, "--seeds", 1, 2]),
        "long-range": ("shared minimap2", ["long_range.py", FOLDER]),
        "long-range-chromosome": (
            "shared minimap2",
            ["long_range.py", FOLDER, "chromosome", "chromosome+hic", "--seeds", 1],
        ),
        "reads": ("shared minimap2 whatshap", ["reads.py", FOLDER, "--seeds", 1]),
        "reads-scaling": ("shared minimap2", ["reads.py", FOLDER, "--scaling"]),
        "real-reads": ("shared whatshap", ["real_reads.py", FOLDER]),
        "vcf-tools": ("shared minimap2 whatshap", ["vcf_tools.py", FOLDER]),
        "many-contigs": ("", ["many_contigs.py", FOLDER]),
    },
    "progeny": {
        "inbred": ("shared", ["inbred.py", FOLDER]),
        "maps": ("shared", ["maps.py", FOLDER]),
        "parentage": ("shared", ["parentage.py", FOLDER, "--seeds", 4, "--ploidies", 2, 4]),
        "progeny": ("shared minimap2 whatshap", ["progeny.py", FOLDER]),
        "connected": ("", ["connected.py"]),
    },
    "graphs": {
        "offspring": ("shared", ["offspring_curve.py", FOLDER, "--seeds", 42]),
        "karyotype": ("shared", ["karyotype.py", FOLDER, "--seeds", 51, 52, 53]),
        "meioses": ("shared", ["real_meioses.py", FOLDER]),
        "accuracy": ("shared", ["accuracy.py", FOLDER]),
        "correlation": ("shared", ["accuracy.py", FOLDER, "potato-193", "cross-193", "--solver", "correlation"]),
        "hic": ("shared", ["hic.py", FOLDER]),
        "hic-speed": ("shared", ["hic_speed.py", FOLDER]),
        "speed": ("shared", ["solver_speed.py", FOLDER]),
        "contacts": ("shared minimap2", ["contacts.py", FOLDER]),
        "variants": ("shared bcftools", ["variants.py", FOLDER]),
    },
    "others": {
        "export": ("", ["export.py", FOLDER]),
        "breeding": ("", ["breeding.py", FOLDER, 1, 2, 3]),
        "family": (
            "shared",
            [
                "family_verkko.py",
                *(VERKKO / "hg002.noseq.gfa", VERKKO / "hg002.colors.tsv"),
                *("--chromosomes", VERKKO / "hg002.colors_coverage_chr.csv"),
            ],
        ),
        "dosage": ("shared", ["real_dosage.py"]),
        "pedigree": ("shared", ["pedigree.py", FOLDER]),
        "pedigree-memory": ("", ["pedigree_memory.py", FOLDER]),
        "validate": ("", ["validate.py", FOLDER]),
        "scaffold": ("minimap2 samtools", ["scaffold.py", FOLDER]),
        "ancestry": ("shared bcftools", ["ancestry.py", FOLDER]),
        "tree": ("", ["tree.py", FOLDER]),
        "gfa": ("", ["load_gfa.py", FOLDER]),
    },
    "kmers": {
        "full-size": ("", ["full_size.py", FOLDER]),
        "count": ("kmc", ["count_kmers.py", FOLDER]),
        "markers": ("", ["find_markers.py", FOLDER]),
        "k": ("", ["choose_k.py", FOLDER]),
        "first-run": ("shared minimap2", ["first_run.py", FOLDER]),
    },
}
NAMES = [name for group in GROUPS.values() for name in group]


def lacking(needs):
    absent = ["../shared"] * ("shared" in needs and not SHARED.is_dir())
    return absent + [program for program in needs if program != "shared" and not shutil.which(program)]


def run_one(name, command, log):
    """Whether it succeeded. Its output is shown when it ends, so that those of two jobs do not mix."""
    print(f"{name}: running; see {log}", file=sys.stderr, flush=True)
    start = time.perf_counter()
    with log.open("w") as out:
        status = subprocess.run(command, stdout=out, stderr=subprocess.STDOUT).returncode
    print(f"== {name}, {(time.perf_counter() - start) / 60:.1f} min\n{log.read_text()}", flush=True)
    return status == 0


def run_group(group, names, folder):
    """The benchmarks that were skipped, and those that failed."""
    skipped, failed = [], []
    for name, (needs, (script, *words)) in GROUPS[group].items():
        if name not in names:
            continue
        if absent := lacking(needs.split()):
            skipped.append(f"{name} (no {', '.join(absent)})")
            continue
        (folder / group).mkdir(parents=True, exist_ok=True)
        words = [str(folder / group if word is FOLDER else word) for word in words]
        if not run_one(name, [sys.executable, "-u", HERE / script, *words], folder / f"{name}.txt"):
            failed.append(name)
    return skipped, failed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()) / "graphphase-bench")
    parser.add_argument("--jobs", type=int, default=1, help="benchmarks at a time; leave a core free for each thread")
    args = parser.parse_args()
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"no benchmark is called {unknown.pop()!r}")
    with ThreadPoolExecutor(args.jobs) as pool:
        outcomes = list(pool.map(lambda group: run_group(group, args.names or NAMES, args.folder.resolve()), GROUPS))
    if skipped := [name for names, _ in outcomes for name in names]:
        print("skipped:", ", ".join(skipped))
    if failed := [name for _, names in outcomes for name in names]:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
