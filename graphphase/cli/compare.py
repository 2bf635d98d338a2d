"""`graphphase compare`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments
from graphphase.cli.columns import print_columns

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
    add = parser.add_argument
    add("vcfs", nargs="+", type=arguments.input_path, metavar="VCF", help="two phasings or more; or one, with --reads")
    arguments.add_sample(parser, "the one that every file has")
    add("--ignore-sample-name", action="store_true", help="take a file's only sample, however named")
    text = "what to call the files; default: file0,file1,..."
    add("--names", type=arguments.comma_separated, default=[], metavar="A,B", help=text)
    arguments.add_expected_ploidy(parser)
    arguments.add_only_snvs(parser)
    add("--q-block", type=arguments.positive_int, default=100, metavar="N", help="variants in a q-block; default: 100")

    reads = parser.add_argument_group("against reads that were not used for phasing")
    arguments.add_list(reads, "--reads", "BAM", "aligned reads: BAM, CRAM or SAM")
    arguments.add_realignment(reads)
    arguments.add_ignore_read_groups(reads)

    outputs = parser.add_argument_group("outputs")
    arguments.add_output_file(outputs, "--tsv-pairwise", "every figure, a row per chromosome and pair of files")
    arguments.add_output_file(outputs, "--switch-error-bed", "stretches that hold a switch")
    arguments.add_output_file(outputs, "--longest-block-tsv", "agreement at each variant of the largest block")
    arguments.add_output_file(outputs, "--tsv-reads", "how many reads have each number of (mis)matches")


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.phased_vcf.compare import compare_files

    found = compare_files(**arguments.keywords(args))
    print_columns(args, found["pairwise"], _PAIRS)
    print_columns(args, found["reads"], _READS)
