"""`graphphase scaffold` on a fragmented hexaploid with repeats and chimeric pairs. Needs minimap2 and samtools.

python benchmarks/scaffold.py FOLDER [--seeds 1 2 3] [--length 2000000] [--rounds 2]
"""

import argparse
import json
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
from _kmers import GRAPHPHASE, LETTERS, measure, mutated

PLOIDY, CHROMOSOMES, READ, SITE_EVERY, ERRORS = 6, 4, 100, 58, 0.003
# Per library: insert, deviation, depth over all haplotypes, and the shares of outward and of chimeric pairs.
LIBRARIES = {"pe500": (500, 50, 24, 0, 0.01), "mp3k": (3000, 400, 5, 0.75, 0.05), "mp10k": (10000, 1500, 3, 0.75, 0.1)}
GAP_SLACK = 3000  # bases by which a right join's gap may be off


def text(codes):
    return LETTERS[codes].tobytes().decode()


def make_genome(length, rng):
    """Bases, and the start, end and family of each copy of a repeat. Copies differ from their family by up to 3%."""
    genome, copies, at = rng.integers(0, 4, length).astype(np.uint8), [], 2000
    families = [rng.integers(0, 4, rng.integers(300, 5000)).astype(np.uint8) for _ in range(length // 50_000)]
    while (at := at + int(rng.exponential(9000))) < length - 8000:
        copy = mutated(families[family := rng.integers(len(families))], rng.choice([0, 0.005, 0.03]), rng)
        genome[at : at + len(copy)] = copy if rng.random() < 0.5 else 3 - copy[::-1]
        copies.append((at, at + len(copy), family))
        at += len(copy)
    return genome, copies


def fragment(length, copies, rng):
    """Contigs' spans. Half of the repeat copies break the assembly, and those of a family collapse into one contig."""
    held, cuts, seen = np.ones(length, bool), set(range(0, length + 1, length // CHROMOSOMES)), set()
    for at in rng.integers(0, length, length // 12_000).tolist():
        held[at : at + 1 + int(rng.exponential(300))] = False
    for start, end, family in copies:
        if rng.random() < 0.5:
            held[start + 50 : end - 50] &= family not in seen
            cuts |= {start + 50, end - 50}
            seen.add(family)
    cuts |= set((np.flatnonzero(np.diff(held)) + 1).tolist())
    return [(start, end) for start, end in pairwise(sorted(cuts)) if held[start] and end - start >= 300]


def write_pairs(case, name, haplotypes, rng):
    insert, deviation, depth, outward, chimeric = LIBRARIES[name]
    length = haplotypes.shape[1]
    count, chromosome = length * depth // (2 * READ), length // CHROMOSOMES
    turned = rng.random(count) < outward
    size = np.where(turned | (outward == 0), rng.normal(insert, deviation, count), rng.normal(350, 50, count))
    size = size.clip(READ).astype(int)
    left = rng.integers(0, CHROMOSOMES, count) * chromosome + rng.integers(0, chromosome - size)
    right = np.where(rng.random(count) < chimeric, rng.integers(0, length - READ, count), left + size - READ)
    windows, haplotype = np.lib.stride_tricks.sliding_window_view(haplotypes, READ, 1), rng.integers(0, PLOIDY, count)
    mates = np.stack([windows[haplotype, left], 3 - windows[haplotype, right][:, ::-1]], axis=1)
    mates[turned] = 3 - mates[turned][..., ::-1]
    mates[::2] = mates[::2, ::-1].copy()
    with (case / f"{name}.fq").open("w") as out:
        for number, read in enumerate(mutated(mates, ERRORS, rng).reshape(-1, READ)):
            out.write(f"@{name}.{number // 2}\n{text(read)}\n+\n{'?' * READ}\n")


def make_case(case, length, seed):
    rng = np.random.default_rng(seed)
    genome, copies = make_genome(length, rng)
    sites = np.flatnonzero(rng.random(length) < 1 / SITE_EVERY)
    other, haplotypes = (genome + rng.integers(1, 4, length).astype(np.uint8)) % 4, np.tile(genome, (PLOIDY, 1))
    dosage = rng.choice([1, 2, 3], len(sites), p=[0.6, 0.25, 0.15])
    carried = rng.random((PLOIDY, len(sites))).argsort(0) < dosage
    haplotypes[:, sites] = np.where(carried, other[sites], genome[sites])
    case.mkdir(parents=True, exist_ok=True)
    spans, truth, records = fragment(length, copies, rng), {}, []
    with (case / "contigs.fa").open("w") as out:
        for number, row in enumerate(rng.permutation(len(spans))):
            (start, end), name, reverse = spans[row], f"contig{number}", bool(rng.integers(2))
            own, alt = (3 - codes[start:end][::-1] if reverse else codes[start:end] for codes in (genome, other))
            truth[name] = start // (length // CHROMOSOMES), start, end, reverse, int(row)
            out.write(f">{name}\n{text(own)}\n")
            for site in range(*np.searchsorted(sites, [start, end]))[:: -1 if reverse else 1]:
                at = end - 1 - sites[site] if reverse else sites[site] - start
                call = "/".join("0" * (PLOIDY - dosage[site]) + "1" * dosage[site])
                records.append(f"{name}\t{at + 1}\t.\t{'ACGT'[own[at]]}\t{'ACGT'[alt[at]]}\t.\t.\t.\tGT\t{call}\n")
    header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tsample\n"
    (case / "calls.vcf").write_text(header + "".join(records))
    for name in LIBRARIES:
        write_pairs(case, name, haplotypes, rng)
    (case / "truth.json").write_text(json.dumps(truth))


def align(case, fasta, folder):
    for name in LIBRARIES:
        if not (bam := folder / f"{name}.bam").exists():
            script = 'minimap2 -v1 -t1 -ax sr "$1" "$2" | samtools sort -l1 --write-index -o "$3"'
            subprocess.run(["bash", "-o", "pipefail", "-c", script, "-", fasta, case / f"{name}.fq", bam], check=True)
        yield bam


def placements(agp, earlier):
    """Per scaffold, its first-round contigs as name, start, end and whether reversed."""
    found = {}
    for cells in (line.split("\t") for line in agp.read_text().splitlines() if "\tW\t" in line):
        start, end, reverse = int(cells[1]) - 1, int(cells[2]), cells[8] == "-"
        for name, a, b, turned in earlier.get(cells[5], [(cells[5], 0, end - start, False)])[:: -1 if reverse else 1]:
            place = (end - b, end - a) if reverse else (start + a, start + b)
            found.setdefault(cells[0], []).append((name, *place, turned != reverse))
    return found


def judge(scaffolds, truth):
    """The number of joins, of wrong ones and of right ones that step over a contig, and the median error of a gap."""
    wrong, stepped, errors = 0, 0, []
    for (a, _, end, a_turned), (b, start, _, b_turned) in (j for parts in scaffolds.values() for j in pairwise(parts)):
        backward = a_turned != truth[a][3]
        left, right = (truth[b], truth[a]) if backward else (truth[a], truth[b])
        errors.append(abs(right[1] - left[2] - (start - end)))
        ordered = left[0] == right[0] and left[4] < right[4] and backward == (b_turned != truth[b][3])
        wrong += not ordered or errors[-1] > GAP_SLACK
        stepped += ordered and errors[-1] <= GAP_SLACK and right[4] - left[4] > 1
    return len(errors), wrong, stepped, np.median(errors)


def run(args, seed):
    case = folder = args.folder / f"hexaploid.{args.length}.{seed}"
    if not (case / "truth.json").exists():
        make_case(case, args.length, seed)
    truth, fasta, vcf, scaffolds = json.loads((case / "truth.json").read_text()), "contigs.fa", "calls.vcf", {}
    for number in range(1, args.rounds + 1):
        bams, phased, out = list(align(case, folder / fasta, folder)), folder / "phased.vcf", case / f"round{number}"
        if not phased.exists():
            measure(*GRAPHPHASE, "reads", folder / vcf, *bams, "-r", folder / fasta, "-o", phased, "-q", "-t", 1)
        cost = measure(*GRAPHPHASE, "scaffold", folder / fasta, phased, *bams, "-o", out, "-q", "-t", 1)
        summary, scaffolds = (
            json.loads((out / "summary.json").read_text()),
            placements(out / "scaffolds.agp", scaffolds),
        )
        joins, wrong, stepped, error = judge(scaffolds, truth)
        print(
            f"seed {seed}, round {number}: {summary['contigs']} to {summary['scaffolds']} sequences",
            f"N50 {summary['contig_n50']} to {summary['scaffold_n50']}",
            f"{wrong} of {joins} joins wrong, {stepped} step over a contig",
            f"median gap error {error:.0f}",
            f"{cost.cpu:.1f} CPU s, {cost.peak / 1e6:.0f} MB",
            sep=" | ",
            flush=True,
        )
        folder, fasta, vcf = out, "scaffolds.fa", "scaffolds.vcf.gz"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="for the cases, alignments and phasings, which are kept")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5, 6])
    parser.add_argument("--length", type=int, default=2_000_000, help="of one haplotype")
    parser.add_argument("--rounds", type=int, default=1, help="of aligning, phasing and scaffolding")
    args = parser.parse_args()
    for seed in args.seeds:
        run(args, seed)


if __name__ == "__main__":
    main()
