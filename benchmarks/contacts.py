"""What settling by simulated contacts and long reads adds to few offspring, and how well contacts judge the result.

python benchmarks/contacts.py FOLDER [potato] [cross] [--seeds 1 2 3] [--offspring 15] [--per-mb N]

`potato` is `potato-30` with three chromosomes. It has no sequence, so the kilobases that can be mapped are drawn: half
on average, and next to none on a quarter of the nodes. `cross` is `cross-60` on hifiasm's graph, to which minimap2 maps
the reads. One line of JSON a run.
"""

import argparse
import csv
import json
import shutil
import subprocess

import numpy as np
from _cases import add_arguments, make_case, phase, score

from graphphase.formats.gfa.read_write import read_gfa
from graphphase.formats.sequences.fasta import write_records
from graphphase.formats.sequences.reference import fasta_records
from graphphase.haplotigs.spelling import letters
from graphphase.simulate.contacts import Tiling, simulate_contacts, write_long_reads, write_pairs
from graphphase.tools.validate.contact_check import check_contacts

READ_DEPTH, READ_LENGTH = 10, 100_000  # per haplotype
SHORT_READ = 150
POTATO_PER_MB, CROSS_PER_MB = 2000, 10_000  # the second has short nodes, and few unique places on them


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def potato_evidence(args, case, graph, rng):
    truth, names = table(case / "truth.tsv"), graph.names.tolist()
    rows = [
        (int(row["chromosome"]) - 1, int(h) - 1, int(row["start"]), int(row["end"]), 2 * node + (row["strand"] == "-"))
        for row, node in zip(truth, graph.names.find(row["node"] for row in truth), strict=True)
        for h in row["haplotypes"].split(",")
    ]
    tiling = Tiling(*np.array(sorted(rows)).T)
    bases = (tiling.end - tiling.start).sum()
    unique = np.where(rng.random(len(graph)) < 0.25, 0.02, rng.beta(2, 2, len(graph)))
    pairs = int((args.per_mb or POTATO_PER_MB) * bases / 1e6)
    contacts = simulate_contacts(tiling, pairs, rng, homologous=args.homologous, unique=unique)
    write_pairs(case / "contacts.pairs", names, *contacts)
    write_long_reads(case / "reads.gaf", names, tiling, READ_DEPTH * bases // READ_LENGTH, rng, length=READ_LENGTH)
    return {"contacts": ["--contacts", case / "contacts.pairs"], "reads": ["--alignments", case / "reads.gaf"]}


def cross_evidence(args, case, graph, rng, truth):
    """Read pairs from the true haplotypes, which minimap2 maps to the nodes."""
    records = sorted(fasta_records(truth), key=lambda record: record[0])
    rows, lengths = np.arange(len(records)), np.array([len(bases) - SHORT_READ for _, bases in records])
    tiling = Tiling(rows // 4, rows % 4, 0 * rows, lengths, 2 * rows)
    pairs = int((args.per_mb or CROSS_PER_MB) * lengths.sum() / 1e6)
    ends = simulate_contacts(tiling, pairs, rng, homologous=args.homologous)
    places = enumerate(zip(*(side.ravel() for side in ends), strict=True))
    write_records(case / "contacts.fa", ((f"r{i // 2}x", records[r][1][at : at + SHORT_READ]) for i, (r, at) in places))
    write_records(case / "nodes.fa", ((name, letters(graph, 2 * node)) for node, name in enumerate(graph.names)))
    command = ["minimap2", "-cxsr", "--frag=no", "-t1", "-o", "contacts.paf", "nodes.fa", "contacts.fa"]
    subprocess.run(command, cwd=case, check=True, capture_output=True)
    return {"contacts": ["--contacts", case / "contacts.paf"]}


def judged(out, contacts, rng):
    """The AUC as phased and with shuffled haplotypes, and how many of ten planted wrong nodes are disputed."""
    check, rows, copy = check_contacts(out, contacts), table(out / "nodes.tsv"), out.with_name("relabelled")
    single = [row for row in rows if row["haplotypes"].isdecimal() and int(row["length"]) >= 100_000]
    planted = {
        single[at]["node"]: str(int(single[at]["haplotypes"]) % 4 + 1) for at in rng.permutation(len(single))[:10]
    }
    shuffled = {row["node"]: str(rng.integers(1, 5)) for row in rows if row["haplotypes"].isdecimal()}
    copy.mkdir(exist_ok=True)
    for name in ("phased.gfa", "scaffolds.agp"):
        shutil.copy(out / name, copy)

    def relabelled(labels):
        changed = [row | {"haplotypes": labels.get(row["node"], row["haplotypes"])} for row in rows]
        (copy / "nodes.tsv").write_text("".join("\t".join(r) + "\n" for r in [rows[0], *map(dict.values, changed)]))
        return check_contacts(copy, contacts)

    return {
        **{name: check.figures[name] for name in ("contacts", "auc", "disputed")},
        "auc_shuffled": relabelled(shuffled).figures["auc"],
        "planted_found": len(set(planted) & set(relabelled(planted).disputed["node"])),
    }


def run(args, name, seed):
    rng, data = np.random.default_rng(seed), args.shared / "data" / "hifiasm" / "tetraploid"
    kind = ["potato-30", "--chromosomes", 3] if name == "potato" else ["cross-60"]
    case = make_case(args, f"{name}-{args.offspring}-{seed}", *kind, "--offspring", args.offspring, "--seed", seed)
    plain = args.folder / "out" / f"{case.name}.offspring"
    if name == "potato":
        gfa = case / "graph.gfa"
        first = counts = ["--counts", case / "counts.tsv"]
        evidence = potato_evidence(args, case, read_gfa(gfa), rng)
    else:
        gfa, counts = data / "graph.gfa.gz", ["--counts", plain / "counts"]
        first = ["--offspring", case / "offspring", "--other-parent", *sorted(case.glob("other_parent*"))]
        evidence = cross_evidence(args, case, read_gfa(gfa), rng, data / "truth.fa.gz")
    for source, words in {"offspring": first, **{key: counts + more for key, more in evidence.items()}}.items():
        out = plain.with_name(f"{case.name}.{source}")
        cost = phase(gfa, out, *words, "--solver", "inheritance")
        if name == "potato":
            figures = score(args, "nodes", case, out)
            figures = {key: figures[key] for key in ("right", "wrong", "haplotig_ng50", "wrong_joins")}
        else:
            figures = score(args, "haplotigs", data / "truth.fa.gz", out / "haplotigs.fa")
        if source == "offspring":
            figures |= judged(out, evidence["contacts"][1], np.random.default_rng(seed))
        print(json.dumps({"case": name, "seed": seed, "evidence": source, **figures, "cpu_s": round(cost.cpu, 1)}))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    parser.add_argument("cases", nargs="*", default=["potato", "cross"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--offspring", type=int, default=15)
    parser.add_argument("--per-mb", type=float, help="read pairs per Mb of each haplotype; default: by case")
    parser.add_argument("--homologous", type=float, default=0.1, help="share of contacts between homologues")
    args = parser.parse_args()
    for name in args.cases:
        for seed in args.seeds:
            run(args, name, seed)


if __name__ == "__main__":
    main()
