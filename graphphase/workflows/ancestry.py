"""`graphphase ancestry`: phased targets and a labelled panel in, local ancestry out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._log import collect_warnings, log, progress
from graphphase.analysis.ancestry import PERCENT, fit_rates, painted, panel_of, resampled
from graphphase.errors import EvidenceError, UsageError
from graphphase.evidence.panel import PanelReader, Targets
from graphphase.formats.ancestry import msp_header, msp_rows, read_populations, vcf_header, vcf_records
from graphphase.formats.genetic_map import contig_key, read_genetic_map
from graphphase.formats.intervals import read_genes
from graphphase.formats.output import PathLike, atomic_write
from graphphase.formats.table import write_table
from graphphase.formats.vcf import listing, open_vcf
from graphphase.graph.columns import Array, Table
from graphphase.models.li_stephens import Rates
from graphphase.workflows.folder import SUMMARY, output_folder, versions, write_summary
from graphphase.workflows.inputs import as_list

FILES = ("ancestry.msp.tsv", "ancestry.vcf.gz", "tracts.bed", "global.tsv", "painting.png", SUMMARY)
ENOUGH_CM = 50.0  # the rates are fitted again on each longer contig, until one is this long
FEW_SITES = 0.2  # share of the targets' sites that are in the panel, below which a warning says so
LEAST_SITES = 100  # and likewise their number


def _tracts(position: Array, calls: Array, percent: Array, support: Array | None) -> Table:
    """Runs of one ancestry, with the mean over their sites of its posterior and of the bootstrap's support."""
    haplotype, first = np.nonzero(np.diff(calls, axis=1, prepend=-2))
    starts = haplotype * len(position) + first
    sizes, borders = np.diff(starts, append=calls.size), np.append(position - 1, position[-1])
    columns = {
        "haplotype": haplotype,
        "ancestry": calls[haplotype, first],
        "start": borders[first],
        "end": borders[first + sizes],
    }
    chances = np.take_along_axis(percent, np.maximum(calls, 0)[..., None], 2)
    columns["posterior"] = np.add.reduceat(chances.ravel(), starts, dtype=np.int64) / sizes / PERCENT
    columns["support"] = (
        np.full(len(starts), np.nan)
        if support is None
        else np.add.reduceat(support.ravel(), starts, dtype=float) / sizes
    )
    return Table(columns).take(columns["ancestry"] >= 0)


def _write_tracts(
    path: Path, tracts: Mapping[str, Table], haplotypes: Sequence[str], populations: Sequence[str]
) -> None:
    with atomic_write(path) as stream:
        stream.write(b"#chrom\tstart\tend\tpopulation\thaplotype\tposterior\tsupport\n")
        for contig, table in tracts.items():
            rows = (table.take(np.argsort(table["start"], kind="stable"))[name].tolist() for name in table.columns)
            for haplotype, ancestry, start, end, *shares in zip(*rows, strict=True):
                cells = contig, start, end, populations[ancestry], haplotypes[haplotype]
                numbers = ("." if np.isnan(share) else f"{share:.2f}" for share in shares)
                stream.write("\t".join(map(str, (*cells, *numbers))).encode() + b"\n")


def _bases(position: Array, calls: Array, percent: Array) -> Array:
    """Haplotypes x ancestries: the expected bases."""
    widths = np.diff(position, append=position[-1] + 1)
    return np.array([(widths * (own >= 0)) @ chances for own, chances in zip(calls, percent, strict=True)], float)


def _report(targets: Targets, reader: PanelReader) -> dict[str, int]:
    tally, offered = targets.tally + reader.tally, sum(len(sites) for _, sites in targets.contigs.values())
    shared, swapped, _ = (tally.pop(key, 0) for key in ("shared", "swapped", "heterozygous"))
    say = log.warning if shared + tally["sites in excluded regions"] < FEW_SITES * offered else log.info
    if shared < LEAST_SITES:
        log.warning("so few sites (%d) say little of ancestry", shared)
    say("%d of the targets' %d sites are in the panel, %d of them with REF and ALT swapped", shared, offered, swapped)
    for reason, count in tally.items():
        log.info("not used: %d %s", count, reason)
    return {"sites": shared, "swapped_sites": swapped, "target_sites": offered}


def ancestry_files(
    targets: PathLike,
    out: PathLike,
    *,
    panel: PathLike,
    populations: PathLike,
    genmap: PathLike | None = None,
    recombrate: float = 1.0,
    exclude_regions: PathLike | None = None,
    samples: str | Sequence[str] | None = None,
    bootstrap: int = 0,
    seed: int = 0,
    threads: int | None = None,
) -> dict[str, Any]:
    """What `graphphase ancestry` does. Returns the summary."""
    from graphphase.report.painting import write_painting

    if not 0 < recombrate < 1e6 or not 0 <= bootstrap <= 1000:
        raise UsageError("--recombrate or --bootstrap is out of range", "give cM/Mb above 0, and at most 1000 rounds")
    with output_folder(out, "ancestry", FILES, [targets, panel, populations, genmap, exclude_regions]) as folder:
        labels, distances = (
            read_populations(populations),
            read_genetic_map(genmap) if genmap is not None else None,
        )
        regions = read_genes(exclude_regions, may_be_empty=True) if exclude_regions is not None else {}
        excluded = {contig_key(name): np.array([span[:2] for span in spans]).T for name, spans in regions.items()}
        with collect_warnings() as warnings, ExitStack() as stack:
            reader, own = (
                PanelReader(stack.enter_context(open_vcf(panel)), labels, populations),
                Targets(targets, as_list(samples)),
            )
            if excluded and excluded.keys().isdisjoint(own.contigs):
                log.warning("%s names no contig of the targets, only %s", exclude_regions, listing(list(regions)))
            names, owner = reader.populations, np.nonzero(own.held)[0]
            haplotypes = [
                f"{own.samples[sample]}.{number}" for sample, number in zip(*np.nonzero(own.held), strict=True)
            ]
            msp, vcf = (stack.enter_context(atomic_write(folder / name)) for name in FILES[:2])
            msp.write(msp_header(names, haplotypes))
            vcf.write(vcf_header(names, own.samples, own.held.shape[1], [name for name, _ in own.contigs.values()]))
            rates: Rates | None = None
            tracts, fitted_cm, bases = {}, -1.0, np.zeros((1 + bootstrap, len(own.samples), len(names)))
            for shared in reader.shared(own, excluded):
                position = shared.sites["position"]
                cm = distances.at(shared.contig, position) if distances else position * (recombrate / 1e6)
                model = panel_of(shared.panel, reader.sizes, np.diff(cm, prepend=cm[0]) / 100)
                if rates is None or fitted_cm < min(ENOUGH_CM, np.ptp(cm)):
                    rates, fitted_cm = fit_rates(model, reader.individual, shared.targets, threads), np.ptp(cm)
                absent, rng = own.absent(shared.sites), np.random.default_rng(seed)
                with progress(f"painting {shared.contig}", len(haplotypes) * (1 + bootstrap)) as advance:
                    calls, percent = painted(model, rates, shared.targets, threads, advance)
                    calls[absent], support = -1, np.zeros(calls.shape, np.float32) if bootstrap else None
                    np.add.at(bases[0], owner, _bases(position, calls, percent))
                    for turn in range(bootstrap):
                        drawn = panel_of(
                            shared.panel, reader.sizes, model.morgans, resampled(reader.individual, reader.sizes, rng)
                        )
                        again, chances = painted(drawn, rates, shared.targets, threads, advance)
                        support += (again == calls) / np.float32(bootstrap)
                        np.add.at(bases[1 + turn], owner, _bases(position, calls, chances))
                msp.writelines(msp_rows(shared.contig, position, cm, calls))
                for text in vcf_records(shared.contig, shared.sites, own.held, calls, percent):
                    vcf.write(text)
                if len(found := _tracts(position, calls, percent, support)):
                    tracts[shared.contig] = found
            assert rates is not None
            if not tracts:
                raise EvidenceError(
                    "no target has a phased genotype at a site of the panel", "check the targets' calls"
                )
            if unpainted := [name for name, _ in own.contigs.values() if name not in tracts]:
                log.warning("not painted, for want of genotypes at sites in the panel: %s", listing(unpainted))
            if not (known := bases[0].any(1)).all():
                log.warning(
                    "no phased genotype at a shared site: %s",
                    listing([own.samples[at] for at in np.flatnonzero(~known)]),
                )
            summary: dict[str, Any] = {"versions": versions(), "command": "ancestry", **_report(own, reader)}
            (folder / SUMMARY).unlink(missing_ok=True)
        shares = bases / np.maximum(bases.sum(2, keepdims=True), 1)
        overall = shares[0].sum(0) / max(1, known.sum())
        shares[:, ~known] = np.nan
        table = {"sample": own.samples} | {name: shares[0, :, at].round(4) for at, name in enumerate(names)}
        table |= {f"{name}_sd": shares[1:, :, at].std(0).round(4) for at, name in enumerate(names) if bootstrap}
        _write_tracts(folder / FILES[2], tracts, haplotypes, names)
        write_table(folder / FILES[3], table)
        write_painting(folder / FILES[4], tracts, haplotypes, names)
        summary["generations"], summary["warnings"] = round(rates.generations, 1), warnings
        summary["populations"] = {
            name: {"haplotypes": int(reader.sizes[at]), "share": round(overall[at], 4)}
            | {"switches_per_morgan": round(rates.switches[at]), "copies_its_own": round(rates.copying[at, at], 3)}
            for at, name in enumerate(names)
        }
        write_summary(folder, summary)
        return summary
