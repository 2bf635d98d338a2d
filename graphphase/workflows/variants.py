"""`graphphase variants`: a phased VCF from haplotigs, and the assembly in the reference's terms."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any

from graphphase._log import collect_warnings, log, progress
from graphphase._threads import ordered_map
from graphphase._version import __version__
from graphphase.analysis.genotypes import Called, call_block, merge_calls, records
from graphphase.analysis.map_conflicts import Conflict, Marker, find_conflicts, locate
from graphphase.analysis.naming import Scaffold, find_inversions, name_scaffolds
from graphphase.analysis.synteny import Block, align_window, chain, one_to_one
from graphphase.errors import EvidenceError, FormatError
from graphphase.evidence.aligner import Target, windows
from graphphase.evidence.kmers.windows import is_compressed
from graphphase.formats import haplotype_vcf
from graphphase.formats.fasta import write_records
from graphphase.formats.haplotig_fasta import MOST_HAPLOTYPES, SpooledAssembly, spool_assembly
from graphphase.formats.output import PathLike, atomic_name, atomic_write
from graphphase.formats.table import write_table
from graphphase.graph.columns import Array, Strings
from graphphase.report.synteny import Rows, Segment, write_variants_report
from graphphase.workflows.folder import SUMMARY, output_folder, read_summary, scratch_folder, write_summary
from graphphase.workflows.renamed import PhasedFolder, own_reference, piece_names, write_sequences

VCF, REFERENCE = "variants.vcf.gz", "reference.fa"
TABLES = {
    "chromosomes": ("chromosome", "haplotype", "former_name", "turned", "bases", "aligned_bases"),
    "inversions": ("contig", "start", "end", "haplotype", "haplotig", "junctions"),
    "conflicts": ("contig", "start", "end", "kind", "chromosome", "cm_start", "cm_end", "nodes"),
}
FILES = (
    *(SUMMARY, VCF, f"{VCF}.csi", "haplotigs.fa", "scaffolds.agp", "nodes.tsv", "synteny.png", "report.html"),
    *(f"{name}.tsv" for name in TABLES),
    *(f"haplotype{number}.{kind}" for number in range(1, MOST_HAPLOTYPES + 1) for kind in ("fa", "bed")),
)
KINDS = ("snps", "indels", "structural", "other")
MIN_ALIGNED, WELL_ALIGNED = 0.2, 0.7  # of the assembly, or of what the reference has room for


def _declared_ploidy(source: Path) -> int:
    """The last haplotype may have no haplotig. A family's ploidy also counts what the child did not get."""
    summary = read_summary(source)
    return {"phase": summary.get("parameters", {}).get("ploidy", 0), "family": 2}.get(summary.get("command", ""), 0)


def _haplotigs_of(source: Path, reference: PathLike | None) -> Path:
    """Check the paths, and return that of the haplotigs."""
    fasta = source / "haplotigs.fa" if source.is_dir() else source
    for name in ("haplotigs.fa", "nodes.tsv", "scaffolds.tsv") if source.is_dir() else ():
        if not (source / name).is_file():
            hint = "give a FASTA, or the folder that `phase` or `family` wrote from a graph with sequence"
            raise FormatError(source, f"there is no {name} here", hint)
    for path in filter(None, (fasta, reference)):
        os.stat(path)
    return fasta


def _clear(out: Path, reference: PathLike | None) -> None:
    """Remove an earlier run, its summary first."""
    if earlier := read_summary(out):
        made = earlier.get("parameters", {}).get("reference", "") is None and (out / REFERENCE).exists()
        stale = made and not (reference and (out / REFERENCE).samefile(reference))
        for name in (*FILES, *[REFERENCE] * stale):
            (out / name).unlink(missing_ok=True)
            (out / f"{name}.fai").unlink(missing_ok=True)


def _refuse_compressed(assembly: SpooledAssembly, fasta: Path) -> None:
    size, piece, start = max((b - a, at, a) for at, own in enumerate(assembly.pieces) for a, b in own.contigs)
    letters = assembly.letters(piece, start, start + min(size, 1_000_000))
    if is_compressed(Strings(letters, [0, len(letters)])):
        hint = "give the real sequence, which `verkko --paths` makes from verkko_paths.tsv"
        raise EvidenceError(f"{fasta} is homopolymer-compressed, so its variants would be false", hint)


def _align(target: Target, assembly: SpooledAssembly, threads: int | None) -> list[Block]:
    """By haplotype, contig and position."""
    jobs = [
        (piece, start, [start + place for place in window])
        for piece, own in enumerate(assembly.pieces)
        for start, end in own.contigs
        for window in windows(end - start)
    ]

    def work(job: tuple[int, int, list[int]]) -> tuple[tuple[int, int], list[Block]]:
        piece, _, (start, first, last, end) = job
        parts = align_window(target, piece, assembly.letters(piece, start, end), start, (first, last))
        advance(last - first)
        return job[:2], parts

    blocks: dict[int, list[Block]] = defaultdict(list)
    with progress("aligning haplotigs", sum(piece.length for piece in assembly.pieces)) as advance:
        for (piece, _), results in groupby(ordered_map(work, jobs, threads), lambda result: result[0]):
            blocks[assembly.pieces[piece].haplotype] += chain([part for _, parts in results for part in parts])
    return [block for haplotype in sorted(blocks) for block in one_to_one(blocks[haplotype])]


def _check_identity(target: Target, assembly: SpooledAssembly, blocks: Sequence[Block], given: bool) -> None:
    bases = sum(end - start for piece in assembly.pieces for start, end in piece.contigs)
    aligned, room = sum(block.bases for block in blocks), assembly.ploidy * int(target.lengths.sum())
    problem = f"only {aligned / bases:.1%} of the assembly aligns to the reference"
    if aligned < MIN_ALIGNED * min(bases, room):
        hint = "it does not belong to this assembly: give one of the same species, not homopolymer-compressed, or none"
        raise EvidenceError(problem, hint if given else "that is haplotype 1; check the names, or give --reference")
    if aligned < WELL_ALIGNED * bases:
        log.warning("%s, which may be partial or of another species", problem)
    elif 2 * bases < room and given:
        log.warning("the reference is over twice as long as a haplotype; if it holds several haplotypes, give only one")


def _call(
    path: Path, target: Target, assembly: SpooledAssembly, blocks: Sequence[Block], ploidy: int
) -> tuple[list[Called], Counter[Any]]:
    """Write the VCF a contig at a time. Returns what it covers, and counts by name and by haplotype and kind."""
    import pysam

    numbers: dict[str, int] = {}
    units = [numbers.setdefault(piece.chromosome, len(numbers)) for piece in assembly.pieces]
    covered, counts = [], Counter[Any]()
    with atomic_write(path) as stream, progress("calling variants", target.lengths.sum()) as advance:
        stream.write(
            haplotype_vcf.header(dict(zip(target.names, target.lengths.tolist(), strict=True)), assembly.sample)
        )
        for contig, own in groupby(sorted(blocks, key=lambda block: block.contig), lambda block: block.contig):
            letters, sets = target.fetch(contig, 0, int(target.lengths[contig])), set()
            called, rows = merge_calls(
                [
                    call_block(b, assembly.pieces[b.piece].haplotype, letters, assembly.letters(b.piece, *b.query_span))
                    for b in own
                ]
            )
            for record in records(called, rows, letters, ploidy, units):
                stream.write(haplotype_vcf.line(target.names[contig], record))
                sets.add(record.phase_set)
                counts["records"] += 1
                for haplotype, allele in enumerate(record.alleles):
                    if allele and allele not in (record.ref, "*"):
                        counts[haplotype, haplotype_vcf.allele_kind(record.ref, allele)] += 1
            counts["phase_sets"] += len(sets)
            covered += called
            advance(len(letters))
    with atomic_name(f"{path}.csi") as index:
        pysam.tabix_index(str(path), preset="vcf", force=True, index=str(index), csi=True)
    return covered, counts


def _compare_map(
    target: Target, folder: PhasedFolder, probes: dict[int, Array], scaffolds: Sequence[Scaffold], threads: int | None
) -> tuple[list[Marker], list[Conflict]]:
    nodes, (chromosomes, cm) = folder.nodes.texts("node"), folder.renamed(scaffolds)
    places = zip(probes, ordered_map(lambda probe: locate(target, probe), probes.values(), threads), strict=True)
    markers = [Marker(*place, nodes[row], chromosomes[row], cm[row]) for row, place in places if place]
    return markers, find_conflicts(markers, {scaffold.new: scaffold.contig for scaffold in scaffolds})


def _segments(assembly: SpooledAssembly, scaffolds: Sequence[Scaffold], called: Sequence[Called]) -> list[Segment]:
    """The called stretches on the haplotigs as they are written."""
    home, found = {piece: scaffold for scaffold in scaffolds for piece in scaffold.pieces}, []
    for own in called:
        if home[own.piece].turned:
            length = assembly.pieces[own.piece].length
            own = own._replace(
                query_start=length - own.query_end, query_end=length - own.query_start, reverse=not own.reverse
            )
        found.append(Segment(own, home[own.piece]))
    return found


def _write_beds(out: Path, contigs: list[str], names: dict[int, str], segments: list[Segment], ploidy: int) -> None:
    for haplotype in range(ploidy):
        with atomic_write(out / f"haplotype{haplotype + 1}.bed") as stream:
            for own in (own for own, _ in segments if own.haplotype == haplotype):
                region, strand = f"{names[own.piece]}:{own.query_start + 1}-{own.query_end}", "+-"[own.reverse]
                stream.write(f"{contigs[own.contig]}\t{own.start}\t{own.end}\t{region}\t0\t{strand}\n".encode())


def _tables(
    assembly: SpooledAssembly,
    contigs: list[str],
    scaffolds: list[Scaffold],
    blocks: list[Block],
    called: list[Called],
    conflicts: list[Conflict],
) -> dict[str, Rows]:
    names, pieces, aligned = piece_names(assembly, scaffolds), assembly.pieces, Counter[int]()
    for own in called:
        aligned[own.piece] += own.query_end - own.query_start
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in TABLES}
    for s in scaffolds:
        sizes = sum(pieces[p].length for p in s.pieces), sum(aligned[p] for p in s.pieces)
        rows["chromosomes"].append((s.new, s.haplotype + 1, s.old, s.turned, *sizes))
    for contig, start, end, piece, junctions in find_inversions(blocks, scaffolds):
        rows["inversions"].append(
            (contigs[contig], start + 1, end, pieces[piece].haplotype + 1, names[piece], junctions)
        )
    for kind, markers in conflicts:
        first, last, nodes = markers[0], markers[-1], ",".join(marker.node for marker in markers)
        place = contigs[first.contig], first.position + 1, last.position + 1
        rows["conflicts"].append((*place, kind, first.chromosome, first.cm, last.cm, nodes))
    return {name: [dict(zip(TABLES[name], row, strict=True)) for row in own] for name, own in rows.items()}


def _figures(tables: dict[str, Rows], called: list[Called], counts: Counter[Any], ploidy: int) -> dict[str, Any]:
    def sizes(rows: Rows) -> dict[str, int]:
        return {name: sum(row[name] for row in rows) for name in ("bases", "aligned_bases")}

    haplotypes = [
        {
            "haplotype": haplotype + 1,
            **sizes([row for row in tables["chromosomes"] if row["haplotype"] == haplotype + 1]),
            "reference_bases": sum(own.end - own.start for own in called if own.haplotype == haplotype),
            **{kind: counts[haplotype, kind] for kind in KINDS},
        }
        for haplotype in range(ploidy)
    ]
    total = sizes(haplotypes)
    return {
        **total,
        "aligned_share": round(total["aligned_bases"] / total["bases"], 6),
        **{name: counts[name] for name in ("records", "phase_sets")},
        **{name: len(tables[name]) for name in ("inversions", "conflicts")},
        "haplotypes": haplotypes,
    }


def variants_files(
    assembly: PathLike, out: PathLike, *, reference: PathLike | None = None, threads: int | None = None
) -> dict[str, Any]:
    """What `graphphase variants` does; each argument is that of the same name. Returns what `summary.json` holds."""
    source, out = Path(assembly), Path(out)
    fasta = _haplotigs_of(source, reference)
    with output_folder(out, "variants", (*FILES, *[REFERENCE] * (reference is None)), [fasta, reference]):
        with collect_warnings() as warnings, scratch_folder(out) as scratch:
            folder = PhasedFolder(source) if source.is_dir() else None
            haplotigs = spool_assembly(fasta, scratch / "haplotigs")
            _refuse_compressed(haplotigs, fasta)
            probes = folder.probes() if folder else {}  # before the index, which needs the graph's room
            ploidy = max(haplotigs.ploidy, _declared_ploidy(source))
            if reference is None:
                write_records(scratch / REFERENCE, own_reference(haplotigs))
            target = Target([scratch / REFERENCE if reference is None else reference], scratch)
            log.info("indexing %s bases of the reference", f"{target.lengths.sum():,}")
            target.index(threads, "asm20")
            blocks = _align(target, haplotigs, threads)
            _check_identity(target, haplotigs, blocks, reference is not None)
            scaffolds = name_scaffolds(haplotigs, blocks, target.names, together=folder is not None)
            markers, conflicts = _compare_map(target, folder, probes, scaffolds, threads) if folder else ([], [])

            _clear(out, reference)
            if reference is None:
                (scratch / REFERENCE).replace(out / REFERENCE)
            called, counts = _call(out / VCF, target, haplotigs, blocks, ploidy)
            write_sequences(out, haplotigs, scaffolds, folder, ploidy)
        if folder:
            folder.write_nodes(out / "nodes.tsv", scaffolds)
        segments = _segments(haplotigs, scaffolds, called)
        _write_beds(out, target.names, piece_names(haplotigs, scaffolds), segments, ploidy)
        tables = _tables(haplotigs, target.names, scaffolds, blocks, called, conflicts)
        for table, rows in tables.items():
            write_table(out / f"{table}.tsv", {column: [row[column] for row in rows] for column in TABLES[table]})
        summary = {
            "command": "variants",
            "sample": haplotigs.sample,
            "reference_bases": int(target.lengths.sum()),
            **_figures(tables, called, counts, ploidy),
            "map_nodes": {"compared": len(markers), "ambiguous_or_unaligned": len(probes) - len(markers)},
            "parameters": {"assembly": str(source), "reference": reference and os.fspath(reference)},
            "versions": {"graphphase": __version__, "mappy": version("mappy")},
            "warnings": warnings,
        }
        contigs = dict(zip(target.names, target.lengths.tolist(), strict=True))
        write_variants_report(out, summary, tables, contigs, haplotigs.pieces, segments, markers, conflicts)
        write_summary(out, summary)
        share, size = 100 * summary["aligned_share"], f"{summary['records']:,}"
        log.info("aligned %.1f%% of the assembly; %s records; see %s", share, size, out / "report.html")
        return summary
