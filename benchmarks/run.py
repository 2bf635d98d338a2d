"""Run the benchmarks behind docs/benchmarks.md, or the named ones. Together they take several hours and 50 GB.

python benchmarks/run.py [NAME ...] [--folder FOLDER]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _cases import SHARED

HERE = Path(__file__).resolve().parent
VERKKO = SHARED / "data" / "gfa" / "verkko_hg002_trio"


def benchmarks(folder):
    """Per name: the programs that it needs, with `shared` for the material beside the checkout; and its command."""
    verkko = [VERKKO / "hg002.noseq.gfa", VERKKO / "hg002.colors.tsv"]
    return {
        "accuracy": ("shared", ["accuracy.py", folder]),
        "correlation": ("shared", ["accuracy.py", folder, "potato-193", "cross-193", "--solver", "correlation"]),
        "hic": ("shared", ["hic.py", folder]),
        "hic-speed": ("shared", ["hic_speed.py", folder]),
        "offspring": ("shared", ["offspring_curve.py", folder]),
        "meioses": ("shared", ["real_meioses.py", folder]),
        "karyotype": ("shared", ["karyotype.py", folder]),
        "speed": ("shared", ["solver_speed.py", folder]),
        "family": ("shared", ["family_verkko.py", *verkko, "--chromosomes", VERKKO / "hg002.colors_coverage_chr.csv"]),
        "dosage": ("shared", ["real_dosage.py"]),
        "pedigree": ("shared", ["pedigree.py", folder]),
        "pedigree-memory": ("", ["pedigree_memory.py", folder]),
        "validate": ("", ["validate.py", folder]),
        "contacts": ("shared minimap2", ["contacts.py", folder]),
        "variants": ("shared bcftools", ["variants.py", folder]),
        "export": ("", ["export.py", folder]),
        "scaffold": ("minimap2 samtools", ["scaffold.py", folder]),
        "reads": ("shared minimap2 whatshap", ["reads.py", folder]),
        "reads-scaling": ("shared minimap2", ["reads.py", folder, "--scaling"]),
        "long-range": ("shared minimap2", ["long_range.py", folder]),
        "long-range-chromosome": (
            "shared minimap2",
            ["long_range.py", folder, "chromosome", "chromosome+hic", "--seeds", 1],
        ),
        "structural": ("minimap2 samtools", ["structural.py", folder, "--seeds", "1", "2"]),
        "real-reads": ("shared whatshap", ["real_reads.py", folder]),
        "vcf-tools": ("shared minimap2 whatshap", ["vcf_tools.py", folder]),
        "many-contigs": ("", ["many_contigs.py", folder]),
        "progeny": ("shared minimap2 whatshap", ["progeny.py", folder]),
        "connected": ("", ["connected.py"]),
        "parentage": ("shared", ["parentage.py", folder]),
        "inbred": ("shared", ["inbred.py", folder]),
        "maps": ("shared", ["maps.py", folder]),
        "ancestry": ("shared bcftools", ["ancestry.py", folder]),
        "tree": ("", ["tree.py", folder]),
        "count": ("kmc", ["count_kmers.py", folder]),
        "markers": ("", ["find_markers.py", folder]),
        "k": ("", ["choose_k.py", folder]),
        "first-run": ("shared minimap2", ["first_run.py", folder]),
        "gfa": ("", ["load_gfa.py", folder]),
        "full-size": ("", ["full_size.py", folder]),
    }


def lacking(needs):
    absent = ["../shared"] * ("shared" in needs and not SHARED.is_dir())
    return absent + [program for program in needs if program != "shared" and not shutil.which(program)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(benchmarks("")))
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()) / "graphphase-bench")
    args = parser.parse_args()
    known = benchmarks(args.folder.resolve())
    if unknown := set(args.names) - set(known):
        parser.error(f"no benchmark is called {unknown.pop()!r}")
    args.folder.mkdir(parents=True, exist_ok=True)
    skipped, failed = [], []
    for name in args.names or known:
        needs, (script, *words) = known[name]
        if absent := lacking(needs.split()):
            skipped.append(f"{name} (no {', '.join(absent)})")
            continue
        print(f"== {name}", flush=True)
        start = time.perf_counter()
        if subprocess.run([sys.executable, HERE / script, *map(str, words)]).returncode:
            failed.append(name)
        print(f"== {name} took {(time.perf_counter() - start) / 60:.1f} min", flush=True)
    if skipped:
        print("skipped:", ", ".join(skipped))
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
