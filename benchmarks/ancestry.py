"""`graphphase ancestry`: accuracy and CPU time beside `bcftools view`, unequal panels, growth, and a real panel.

python benchmarks/ancestry.py FOLDER [PART ...] [--seeds 1 2]     needs bcftools, and msprime to make the cases
"""

import argparse
import gzip
import itertools

import numpy as np
from _cases import add_arguments, make_case, score
from _kmers import GRAPHPHASE, measure

from graphphase.formats.vcf.calls import read_genotypes, read_integers
from graphphase.formats.vcf.reader import open_vcf


def paint(args, targets, panel, populations, genetic_map):
    words = targets, "--panel", panel, "--populations", populations, "--map", genetic_map
    return measure(*GRAPHPHASE, "ancestry", *words, "-o", args.folder / "ancestry", "-q", "-t", 1)


def paint_case(args, case, populations=None):
    files = case / "targets.vcf.gz", case / "panel.vcf.gz", populations or case / "populations.tsv"
    return paint(args, *files, case / "genetic.map")


def painted(args):
    """Sites x haplotypes: the ancestry, and its chance."""
    calls, chances = [], []
    with open_vcf(args.folder / "ancestry" / "ancestry.vcf.gz") as reader:
        samples = np.arange(len(reader.header.samples))
        for records in reader:
            calls.append(
                np.dstack([read_integers(records, f"AN{n}", samples) for n in (1, 2)]).reshape(len(records), -1)
            )
    with gzip.open(args.folder / "ancestry" / "ancestry.vcf.gz", "rt") as lines:
        for line in (line for at, line in enumerate(line for line in lines if line[0] != "#") if at % 20 == 0):
            chances.append(
                [max(map(float, one.split(","))) for cell in line.split()[9:] for one in cell.split(":")[3:]]
            )
    return np.concatenate(calls), np.array(chances)


def accuracy(args):
    for seed in args.seeds:
        case = make_case(args, f"admixed.{seed}", "admixed", "--seed", seed)
        cost = min((paint_case(args, case) for _ in range(1 + (seed == args.seeds[0]))), key=lambda cost: cost.cpu)
        reading = sum(measure("bcftools", "view", "-Ou", case / f"{name}.vcf.gz").cpu for name in ("targets", "panel"))
        right = score(args, "ancestry", case / "truth.npz", args.folder / "ancestry" / "ancestry.msp.tsv")["right"]
        calls, chances = painted(args)
        sure = (calls == np.load(case / "truth.npz")["ancestry"])[::20][chances >= 0.9].mean()
        spent = f"{cost.cpu:.1f} CPU s, {cost.cpu / reading:.0f} times bcftools; {cost.peak / 1e6:.0f} MB"
        print(f"{case.name}: right {right:.4f}; of the sites at 0.9 or more {sure:.4f}; {spent}", flush=True)


def unequal(args):
    case = make_case(args, "admixed.1", "admixed", "--seed", 1)
    truth, rows = np.load(case / "truth.npz")["ancestry"], (case / "populations.tsv").read_text().splitlines(True)
    for code, small in ((1, "EUR"), (2, "EAS")):
        kept = [row for row in rows if not row.startswith(small) or int(row.split()[0][3:]) <= 10]
        (table := args.folder / "fewer.tsv").write_text("".join(kept))
        paint_case(args, case, table)
        calls, chances = painted(args)
        sure = (calls == truth)[::20][chances >= 0.9].mean()
        shares = f"its share {(calls == code).mean():.3f}, truly {(truth == code).mean():.3f}"
        print(
            f"a tenth of {small}: right {(calls == truth).mean():.3f}, at 0.9 or more {sure:.3f}; {shares}", flush=True
        )


def growth(args):
    costs = {}
    for name, panel, length in (("base", 30, 2), ("panel", 300, 2), ("sites", 30, 20)):
        case = make_case(args, f"admixed.{name}", "admixed", "--panel", panel, "--length", length * 10**6)
        costs[name] = paint_case(args, case)
    for name in ("panel", "sites"):
        ratio = costs[name].cpu / costs["base"].cpu
        print(f"ten times the {name}: {ratio:.1f} times the CPU, {costs[name].peak / 1e6:.0f} MB")


def write_haplotypes(path, sites, names, alleles):
    with path.open("w") as out:
        out.write("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *names]) + "\n")
        for fixed, row in zip(sites, alleles.tolist(), strict=True):
            calls = (f"{a}|{b}" for a, b in zip(row[::2], row[1::2], strict=True))
            out.write("\t".join([fixed, ".\t.\t.\tGT", *calls]) + "\n")
    return path


def europeans(data):
    """The sites' fixed columns, their positions, and per population its sites x samples x 2 alleles."""
    labels, found = dict(map(str.split, (data / "1000genomes_sampleinfo.tsv").read_text().splitlines())), {}
    # The two files have the same records, and despite its name the second keeps its phase.
    for name, populations in (("reference", ("FIN", "GBR", "IBS")), ("unphased", ("CEU", "TSI"))):
        with open_vcf(data / "shapeit4_1000g" / f"{name}.vcf.gz") as reader:
            header, batches = reader.header, list(reader)
        for population in populations:
            columns = header.columns_of([one for one in header.samples if labels[one] == population])
            found[population] = np.concatenate([read_genotypes(batch, columns)[0] for batch in batches])
    sites = [text for batch in batches for text in batch.text(0, 4)]
    return sites, np.concatenate([batch.position for batch in batches]), found


def real(args):
    """48 samples of each of two populations are the panel. Targets are mosaics of the others, in pieces of 1 Mb."""
    data = args.shared / "data" / "ancestry"
    sites, position, samples = europeans(data)
    piece, rows = position // 1_000_000, np.arange(len(position))[:, None]
    for pair, seed in itertools.product(args.pairs, args.seeds):
        rng, populations, shape = np.random.default_rng(seed), pair.split("/"), (piece.max() + 1, 200)
        haplotypes = [rng.permutation(samples[name], axis=1).reshape(len(sites), -1) for name in populations]
        names = [f"{population}{n}" for population in populations for n in range(48)]
        (table := args.folder / "real.tsv").write_text("".join(f"{name}\t{name[:3]}\n" for name in names))
        members = np.hstack([own[:, :96] for own in haplotypes])
        panel = write_haplotypes(args.folder / "real.panel.vcf", sites, names, members)
        truth = rng.integers(0, len(populations), shape)[piece]
        alleles = np.choose(truth, [own[rows, rng.integers(96, own.shape[1], shape)[piece]] for own in haplotypes])
        targets = write_haplotypes(args.folder / "real.vcf", sites, [f"t{n}" for n in range(100)], alleles)
        paint(args, targets, panel, table, data / "shapeit4_1000g" / "chr20.b37.gmap.gz")
        calls, chances = painted(args)
        right = calls == truth
        print(f"{pair}, seed {seed}: right {right.mean():.3f}, at a mean posterior of {chances.mean():.3f}", end="")
        for least in (0.7, 0.8, 0.9):
            sure = right[::20][chances >= least]
            print(f"; {sure.size / chances.size:.1%} at {least}", f"({sure.mean():.3f})" if sure.size else "", end="")
        print(flush=True)


def main():
    parts = {part.__name__: part for part in (accuracy, unequal, growth, real)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--pairs", nargs="+", default=["FIN/TSI", "FIN/IBS", "FIN/GBR", "CEU/TSI", "GBR/IBS"])
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.parts or parts:
        parts[name](args)


if __name__ == "__main__":
    main()
