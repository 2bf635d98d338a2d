"""`graphphase reads` beside WhatsHap on real reads, which have no truth: variants phased, and disagreements.

python benchmarks/real_reads.py FOLDER
"""

import argparse
import subprocess
from collections import defaultdict
from itertools import pairwise

import pysam
from _cases import add_arguments
from _kmers import GRAPHPHASE


def cases(data, folder):
    """Per name: WhatsHap's command, the VCF, the reads, and flags that both programs take."""

    def bam(source):
        pysam.sort("-o", made := str(folder / f"{source.stem}.bam"), str(source))
        pysam.index(made)
        return made

    ont, tests, history = (data / name for name in ("margin_hg002_ont", "whatshap", "whatshap_history"))
    on_ont = ["phase", *ont.glob("*.vcf"), *ont.glob("*.bam"), "--ignore-read-groups"]
    pacbio = ["phase", tests / "pacbio" / "variants.vcf", tests / "pacbio" / "pacbio.bam"]
    small, tetraploid = tests / "polyploid.chr22.42M.12k", ["--ploidy", 4, "--ignore-read-groups"]

    def family(vcf, reads, ped):
        return ["phase", tests / vcf, bam(tests / reads), "--ped", tests / ped, "--no-reference", "--chromosome", 1]

    return {
        "ONT": [*on_ont, "--reference", *ont.glob("*.fa")],
        "ONT, no reference": [*on_ont, "--no-reference"],
        "PacBio": [*pacbio, "--reference", tests / "pacbio" / "reference.fasta"],
        "PacBio, no reference": [*pacbio, "--no-reference"],
        "trio": family("trio.vcf", "trio.pacbio.sam", "trio.ped"),
        "quartet": family("quartet.vcf.gz", "recombination_breaks.sorted.sam", "recombination_breaks.ped"),
        "tetraploid, 12 kb": ["polyphase", f"{small}.vcf", f"{small}.bam", *tetraploid],
        "tetraploid, 100 kb": ["polyphase", *history.glob("*.vcf"), bam(*history.glob("*.bam")), *tetraploid],
    }


def phased(path):
    """Per sample and site: the phase set and the alleles of each heterozygous, phased genotype."""
    found = {}
    for record in pysam.VariantFile(str(path)):
        for sample, call in record.samples.items():
            if call.phased and len(set(call["GT"])) > 1:
                found[sample, record.chrom, record.pos] = call.get("PS"), call["GT"]
    return found


def disagreements(ours, theirs):
    """Of the neighbours that both put in one phase set: how many they pair differently, and how many there are."""
    blocks = defaultdict(list)
    for site in sorted(ours.keys() & theirs.keys()):
        blocks[site[:2], ours[site][0], theirs[site][0]].append(site)
    pairs = [pair for sites in blocks.values() for pair in pairwise(sites)]
    joined = [[sorted(zip(one[a][1], one[b][1], strict=True)) for a, b in pairs] for one in (ours, theirs)]
    return sum(a != b for a, b in zip(*joined, strict=True)), len(pairs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    args = parser.parse_args()
    (folder := args.folder / "real-reads").mkdir(parents=True, exist_ok=True)
    print("reads\tWhatsHap phases\tgraphphase\tdisagreements")
    for name, (command, *words) in cases(args.shared / "data" / "reads", folder).items():
        for program, out in ((["whatshap", command], "theirs.vcf"), ([*GRAPHPHASE, "reads"], "ours.vcf")):
            subprocess.run([*program, *map(str, words), "-o", folder / out], check=True, capture_output=True)
        ours, theirs = phased(folder / "ours.vcf"), phased(folder / "theirs.vcf")
        print(name, len(theirs), len(ours), "{} of {}".format(*disagreements(ours, theirs)), sep="\t", flush=True)


if __name__ == "__main__":
    main()
