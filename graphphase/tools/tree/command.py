"""`graphphase tree`: a tree of each phased block's haplotypes, and how often each topology occurs."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._log import collect_warnings, log, progress
from graphphase.errors import EvidenceError, UsageError
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.rows import row_writer
from graphphase.formats.vcf.phased_calls import PhasedVcf, pick_sample, read_phased
from graphphase.formats.vcf.reader import open_vcf
from graphphase.tools.tree.block_trees import BlockTree, block_trees
from graphphase.tools.tree.plot import draw_trees
from graphphase.tools.tree.topologies import Census, Row, split_of
from graphphase.tools.tree.trees import newick
from graphphase.workflows.output_folder import SUMMARY, output_folder, versions, write_summary
from graphphase.workflows.path_lists import as_list

REFERENCE = "REF"
FILES = ("trees.nwk", "trees.tsv", "topologies.tsv", "splits.tsv", "branches.tsv", "trees.png", SUMMARY)
_COLUMNS = ("chromosome", "start", "end", "phase_set", "variants", "split", "topology", "height_per_base")


def _no_trees(phased: PhasedVcf, tally: Counter[str], min_variants: int) -> EvidenceError:
    subject = f"{phased.samples[0]!r} in {os.fspath(phased.header.path)}"
    if not tally["heterozygous"]:
        return EvidenceError(f"{subject} has no heterozygous variant", "check --sample and --chromosome")
    if not tally["phased"]:
        problem = f"none of the {tally['heterozygous']} heterozygous variants of {subject} is phased"
        if phased.ploidies:
            problem += ", or their PQ or HS puts them in doubt"
        return EvidenceError(problem, "phase them first, with `graphphase reads` or `graphphase progeny`")
    if tally["most_variants"] < min_variants:
        problem = f"no block of {subject} has {min_variants} surely phased variants"
        return EvidenceError(f"{problem} (the most is {tally['most_variants']})", "lower --min-variants")
    problem = f"no window of {subject} has {min_variants} surely phased variants"
    return EvidenceError(problem, "raise --window or lower --min-variants")


def _trees(
    phased: PhasedVcf, outgroups: Sequence[str], window: int | None, min_variants: int, tally: Counter[str]
) -> Iterator[BlockTree]:
    # An outgroup that is no sample is the reference, which gets a column after those of the samples.
    columns = [phased.samples.index(name) if name in phased.samples else -1 for name in outgroups]
    with progress("building trees", len(phased.contigs)) as advance:
        for contig in phased.contigs:
            variants = phased.variants(contig)
            others = np.concatenate([variants["genotype"], np.zeros_like(variants["genotype"][:, :1])], 1)[:, columns]
            for tree in block_trees(contig, variants, others, window, min_variants, tally):
                tally["trees"] += 1
                yield tree
            advance(1)
    if not tally["trees"]:
        raise _no_trees(phased, tally, min_variants)


def _cells(values: Iterable[object]) -> list[object]:
    return ["." if value is None else f"{value:.6g}" if isinstance(value, float) else value for value in values]


def _write_trees(trees: Iterable[BlockTree], out: Path, sample: str, outgroups: Sequence[str]) -> Census:
    """Returns the census of the commonest ploidy."""
    censuses: dict[int, Census] = {}
    with row_writer(out / "trees.nwk") as write_newick, row_writer(out / "trees.tsv", _COLUMNS) as write_row:
        for tree in trees:
            root = tree.own
            if root.size not in censuses:
                censuses[root.size] = Census(root.size)
            censuses[root.size].add(tree)
            names = [*(f"{sample}#{number + 1}" for number in range(root.size)), *outgroups]
            write_newick([[newick(tree.whole, names, tree.per_base)]])
            place = tree.contig, tree.start, tree.end, tree.phase_set
            write_row([_cells((*place, tree.variants, split_of(root), root.shape, root.height * tree.per_base))])
    return max(censuses.values(), key=lambda census: (census.trees, census.ploidy))


def _write_table(path: Path, rows: Sequence[Row]) -> None:
    with row_writer(path, rows[0]) as write:
        write(_cells(row.values()) for row in rows)


def _summary(census: Census, outgroups: Sequence[str], tally: Counter[str]) -> dict[str, Any]:
    skipped = {
        "unphased_or_doubtful_variants": tally["heterozygous"] - tally["phased"],
        "small_blocks": tally["small_blocks"],
        "small_windows": tally["small_windows"],
        "trees_of_another_ploidy": tally["trees"] - census.trees,
    }
    log.info("built %d trees from %d blocks", tally["trees"], tally["blocks"] - tally["small_blocks"])
    if left := [f"{count} {name.replace('_', ' ')}" for name, count in skipped.items() if count]:
        log.info("not counted: %s", ", ".join(left))
    placed = {name: census.outgroup(number) for number, name in enumerate(outgroups)}
    for name, found in placed.items():
        if 2 * found["trees"] < census.trees:
            log.warning("outgroup %r has enough genotypes in only %d of %d trees", name, found["trees"], census.trees)
    verdict, split, reason = census.verdict()
    return {
        "ploidy": census.ploidy,
        "trees": census.trees,
        "independent_trees": census.loci,
        "variants": census.variants,
        "verdict": verdict,
        "hybrid_split": split,
        "reason": reason,
        "splits": census.splits(),
        "topologies": census.topologies(),
        "outgroups": placed,
        "skipped": skipped,
    }


def tree_files(
    vcf: PathLike,
    out: PathLike,
    *,
    sample: str | None = None,
    chromosomes: Sequence[str] = (),
    only_snvs: bool = False,
    outgroups: Sequence[str] = (),
    window: int | None = None,
    min_variants: int = 20,
) -> dict[str, Any]:
    """What `graphphase tree` does; each argument is that of the same name. Returns what `summary.json` holds."""
    out, chromosomes, outgroups = Path(out), as_list(chromosomes), list(dict.fromkeys(as_list(outgroups)))
    if min_variants < 1 or (window is not None and window < 1):
        raise UsageError("--window and --min-variants must be 1 or more")
    with output_folder(out, "tree", FILES, [vcf]):
        tally = Counter[str]()
        with collect_warnings() as warnings, ExitStack() as stack:
            reader = stack.enter_context(open_vcf(vcf))
            sample = pick_sample(reader.header, sample)
            if sample in outgroups:
                raise UsageError(f"{sample!r} is both the sample and an outgroup", "name the polyploid with --sample")
            samples = [sample, *(name for name in outgroups if name != REFERENCE or name in reader.header.samples)]
            phased = stack.enter_context(
                read_phased(reader, samples, contigs=chromosomes, only_snvs=only_snvs, haploid_sets=True, sure=True)
            )
            census = _write_trees(_trees(phased, outgroups, window, min_variants, tally), out, sample, outgroups)
            summary: dict[str, Any] = {
                "command": "tree",
                "versions": versions(),
                "sample": sample,
                **_summary(census, outgroups, tally),
            }
        summary["parameters"] = {
            "chromosomes": chromosomes,
            "only_snvs": only_snvs,
            "window": window,
            "min_variants": min_variants,
        }
        summary["warnings"] = warnings
        _write_table(out / "topologies.tsv", summary["topologies"])
        _write_table(out / "splits.tsv", summary["splits"])
        shapes = [row["topology"] for row in summary["topologies"]]
        _write_table(out / "branches.tsv", [row for shape in shapes for row in census.branch_rows(shape)])
        draw_trees(census, summary, out / "trees.png")
        write_summary(out, summary)
        return summary
