"""`graphphase variants`: does bcftools give the haplotigs back from the VCF, and find it normalised? Needs bcftools.

python benchmarks/variants.py FOLDER [CASE ...] [--phased CROSS_60_OUTPUT] [--scaling MB ...]
"""

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np
from _cases import add_arguments, make_case, phase
from _kmers import GRAPHPHASE, LETTERS, measure, mutated

from graphphase.formats.sequences.fasta import write_records
from graphphase.formats.sequences.reference import fasta_records
from graphphase.haplotigs.spelling import COMPLEMENT

CASES = ("cross-60", "mhc")


def bcftools(*words, text=None):
    return subprocess.run(["bcftools", *map(str, words)], input=text, capture_output=True, check=True).stdout


def sequences(path):
    return {name: letters.tobytes().upper() for name, letters in fasta_records(path)}


def check(out, reference, ploidy):
    """Stretches, those that differ from their haplotig, and records that `bcftools norm` changes."""
    vcf, contigs, haplotigs = out / "variants.vcf.gz", sequences(reference), sequences(out / "haplotigs.fa")
    total = wrong = 0
    for haplotype in range(1, ploidy + 1):
        rows = [line.split() for line in (out / f"haplotype{haplotype}.bed").read_text().splitlines()]
        regions = [f">{c}:{int(a) + 1}-{b}\n".encode() + contigs[c][int(a) : int(b)] + b"\n" for c, a, b, *_ in rows]
        spelled = bcftools("consensus", "-H", haplotype, vcf, text=b"".join(regions))
        for row, record in zip(rows, spelled.split(b">")[1:], strict=True):
            name, span = row[3].rsplit(":", 1)
            start, end = map(int, span.split("-"))
            own = np.frombuffer(haplotigs[name][start - 1 : end], np.uint8)
            total += 1
            wrong += b"".join(record.split()[1:]) != (COMPLEMENT[own[::-1]] if row[5] == "-" else own).tobytes()
    before, after = (
        [line for line in text.splitlines() if not line.startswith(b"#")]
        for text in (bcftools("view", vcf), bcftools("norm", "-f", reference, vcf))
    )
    return total, wrong, sum(a != b for a, b in zip(before, after, strict=True))


def run(args, label, assembly, reference):
    out = args.folder / f"variants.{label}"
    cost = measure(*GRAPHPHASE, "variants", assembly, *(["-r", reference] if reference else []), "-o", out, "-qt1")
    summary = json.loads((out / "summary.json").read_text())
    total, wrong, changed = check(out, reference or out / "reference.fa", len(summary["haplotypes"]))
    print(
        label,
        f"aligned {summary['aligned_share']:.4f}",
        f"{summary['records']} records, {changed} changed by norm",
        f"{total - wrong} of {total} stretches exact",
        f"{summary['inversions']} inversions, {summary['conflicts']} conflicts",
        f"{cost.cpu:.1f} CPU s, {cost.peak / 1e6:.0f} MB",
        sep=" | ",
        flush=True,
    )


def phased_cross(args, data):
    case, out = make_case(args, "cross-60", "cross-60"), args.folder / "cross-60.out"
    reads = "--offspring", case / "offspring", "--other-parent", *sorted(case.glob("other_parent*"))
    phase(data / "graph.gfa.gz", out, *reads)
    return out


def scaling(args, megabases):
    """One chromosome of four haplotypes, each with an SNP in 100 bases and a deletion in 1,000."""
    rng = np.random.default_rng(1)
    codes = rng.integers(0, 4, megabases * 10**6, np.uint8)
    reference, assembly = args.folder / "random.reference.fa", args.folder / "random.fa"
    write_records(reference, [("chr1", LETTERS[codes])])
    Path(f"{reference}.fai").unlink(missing_ok=True)
    haplotypes = (mutated(codes, 0.01, rng)[rng.random(codes.size) > 0.001] for _ in range(4))
    write_records(assembly, ((f"chr1_{number}", LETTERS[own]) for number, own in enumerate(haplotypes, 1)))
    cost = measure(*GRAPHPHASE, "variants", assembly, "-r", reference, "-o", args.folder / "variants.random", "-qt1")
    print(f"4 x {megabases} Mb | {cost.cpu:.1f} CPU s, {cost.peak / 1e6:.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"default: {' '.join(CASES)}")
    parser.add_argument("--phased", type=Path, help="what `phase` made of cross-60, to save making it")
    parser.add_argument("--scaling", type=int, nargs="+", default=[], metavar="MB", help="random chromosomes instead")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for megabases in args.scaling:
        scaling(args, megabases)
    for name in args.cases or (() if args.scaling else CASES):
        data = args.shared / "data" / "hifiasm" / ("mhc" if name == "mhc" else "tetraploid")
        assembly = data / "truth.fa.gz" if name == "mhc" else args.phased or phased_cross(args, data)
        reference = args.folder / f"{name}.reference.fa"
        write_records(reference, ((n[:-2], s) for n, s in fasta_records(data / "other.fa.gz") if n.endswith("_1")))
        Path(f"{reference}.fai").unlink(missing_ok=True)
        run(args, f"{name}.outside", assembly, reference)
        run(args, f"{name}.own", assembly, None)


if __name__ == "__main__":
    main()
