"""CPU time of `compare` and `haplotag` against WhatsHap's, and how many of the records that both tag agree.

python benchmarks/vcf_tools.py FOLDER
"""

import argparse
import tempfile
from pathlib import Path

import pysam
from _cases import add_arguments, make_case
from _kmers import GRAPHPHASE, QUIETLY, measure


def race(label, ours, theirs):
    measure(*GRAPHPHASE, *ours)  # compiles the kernels
    own, peer = measure(*GRAPHPHASE, *ours).cpu, measure(*QUIETLY, "whatshap", *theirs).cpu
    print(f"{label}: {own:.1f} CPU s against {peer:.1f}, or {peer / own:.1f} times as fast", flush=True)


def tags(path):
    with pysam.AlignmentFile(path) as records:
        return {(one.query_name, one.flag): one.get_tag("HP") for one in records if one.has_tag("HP")}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=args.folder) as name:
        phased, ours, theirs = (Path(name) / file for file in ("phased.vcf", "ours.bam", "theirs.bam"))
        case = make_case(args, "hexa-ont.1", "hexa-ont", "--seed", 1)
        measure(
            *GRAPHPHASE, "reads", case / "calls.vcf", case / "sample.bam", "-r", case / "reference.fa", "-qo", phased
        )
        words = "compare", case / "truth.vcf", phased
        race("compare, hexa-ont", [*words, "-qt", 1], [*words, "--ploidy", 6])
        for kind, ploidy in (("diploid-ont", 2), ("hexa-short", 6)):
            case = make_case(args, f"{kind}.1", kind, "--seed", 1)
            words = "haplotag", case / "truth.vcf.gz", case / "sample.bam", "-r", case / "reference.fa"
            race(f"haplotag, {kind}", [*words, "-o", ours, "-qt", 1], [*words, "-o", theirs, "--ploidy", ploidy])
            own, peer = tags(ours), tags(theirs)
            both = own.keys() & peer.keys()
            print(f"{sum(own[key] == peer[key] for key in both):,} of {len(both):,} agree")


if __name__ == "__main__":
    main()
