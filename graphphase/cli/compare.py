"""`graphphase compare`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import input_path, positive_int
from graphphase.cli.phased import (
    add_expected_ploidy,
    add_ignore_read_groups,
    add_only_snvs,
    comma_separated,
    options,
    print_columns,
)

_PAIRS = {
    "chromosome": "chromosome",
    "first": "dataset_name0",
    "second": "dataset_name1",
    "blocks": "intersection_blocks",
    "variants": "covered_variants",
    "switches": "all_switches",
    "switch rate": "all_switch_rate",
    "switch-flip": "all_switchflip_rate",
    "Hamming": "blockwise_hamming_rate",
    "q-block": "qblock_hamming_rate",
    "genotype": "blockwise_diff_genotypes_rate",
}
_READS = {name: name for name in ("dataset_name", "overlaps", "matches", "mismatches", "match_rate")}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "vcfs", nargs="+", type=input_path, metavar="VCF", help="two or more phasings; one is enough with --reads"
    )
    parser.add_argument("--sample", metavar="NAME", help="default: the one that every file has")
    parser.add_argument("--ignore-sample-name", action="store_true", help="take a file's only sample, however named")
    parser.add_argument("--names", type=comma_separated, default=[], metavar="A,B", help="default: file0,file1,...")
    add_expected_ploidy(parser)
    add_only_snvs(parser)
    parser.add_argument(
        "--q-block", type=positive_int, default=100, metavar="Q", help="variants in a q-block; default: 100"
    )
    reads = parser.add_argument_group("against reads that were not used for phasing")
    reads.add_argument("--reads", nargs="+", action="extend", default=[], metavar="BAM", help="BAM or CRAM")
    reads.add_argument("-r", "--reference", metavar="FASTA", help="for realignment, and for CRAM")
    add_ignore_read_groups(reads)
    outputs = parser.add_argument_group("outputs")
    outputs.add_argument("--tsv-pairwise", metavar="FILE", help="every figure, a row per chromosome and pair of files")
    outputs.add_argument("--switch-error-bed", metavar="FILE", help="stretches that hold a switch")
    outputs.add_argument("--longest-block-tsv", metavar="FILE", help="agreement at each variant of the largest block")
    outputs.add_argument("--tsv-reads", metavar="FILE", help="how many reads have each number of (mis)matches")


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.compare import compare_phasings

    names = "sample ignore_sample_name names ploidy only_snvs q_block reads reference ignore_read_groups threads"
    outputs = "tsv_pairwise switch_error_bed longest_block_tsv tsv_reads"
    found = compare_phasings(args.vcfs, **options(args, f"{names} {outputs}"))
    print_columns(args, found["pairwise"], _PAIRS)
    print_columns(args, found["reads"], _READS)
