"""Who the parents and the progeny are, from a pedigree or the parents' names."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from graphphase._log import log, progress
from graphphase.errors import EvidenceError, FormatError, UsageError, listing
from graphphase.evidence.progeny.from_vcf import Cross
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.pedigree import read_pedigree
from graphphase.formats.vcf.calls import MAX_CALL_ALLELES, read_genotypes
from graphphase.formats.vcf.reader import Records, open_vcf
from graphphase.formats.vcf.stray_ploidy import StrayCalls
from graphphase.graph.columns import Array
from graphphase.graph.problem import check_ploidy
from graphphase.graph.variants.variant_graph import is_called, ploidies

UNKNOWN_PARENT = "unknown"


def _from_pedigree(ped: PathLike, progeny: Sequence[str], wanted: Sequence[str]) -> tuple[list[str], list[str]]:
    """The largest full-sib family of the wanted parents; the father comes first."""
    pedigree, families = read_pedigree(ped), defaultdict(list)
    names = [*pedigree.names, UNKNOWN_PARENT]
    for child, pair in zip(names, pedigree.parents.tolist(), strict=False):
        if max(pair) >= 0 and set(wanted) <= {names[at] for at in pair}:
            families[tuple(sorted(pair))].append((child, pair))
    if not families:
        problem = f"there is no child of {listing(wanted)}" if wanted else "no individual has a parent"
        raise FormatError(ped, problem, "--sample names a parent; check the order of the columns too")
    ranked = sorted(families.values(), key=lambda family: -sum(child in progeny for child, _ in family))
    children, parents = [child for child, _ in ranked[0]], [names[at] for at in ranked[0][0][1]]
    if len(children) == 1 and len(ranked) > 1:
        problem = f"no two children have the same parents; {children[0]!r} is the child of {listing(parents)}"
        raise FormatError(ped, problem, "are parents swapped with progeny? Give family, child, father, mother")
    if len(ranked) > 1:
        log.warning("%s has %d families; the largest, of %s, is used", os.fspath(ped), len(ranked), listing(parents))
    return parents, children


def choose_family(
    path: PathLike, samples: Sequence[str], progeny_path: PathLike, progeny: Sequence[str], *,
    ped: PathLike | None, parents: Sequence[str], wanted: Sequence[str], excluded: Sequence[str],
) -> tuple[list[str], list[str]]:  # fmt: skip
    """The parents, of whom a selfed family has one, and the progeny that are in their file."""
    if (ped is None) == (not parents) or len(parents) not in (0, 2):
        raise UsageError("the family must be named once", "give --ped, or --parents A B; for selfing, one name twice")
    if ped is not None:
        parents, children = _from_pedigree(ped, progeny, wanted)
    else:
        parents = [UNKNOWN_PARENT if name in (".", "0", "-") and name not in samples else name for name in parents]
        children = [name for name in progeny if name not in parents]
    parents, absent = list(dict.fromkeys(parents)), [name for name in dict.fromkeys(parents) if name not in samples]
    if misplaced := [name for name in absent if name in progeny]:
        problem = f"the parent {misplaced[0]!r} is among the progeny, in {os.fspath(progeny_path)}"
        raise EvidenceError(problem, "are parents swapped with progeny? The parents' file comes first")
    if lacking := (absent if absent == parents else [name for name in wanted if name in absent]):
        raise FormatError(path, f"there is no sample {listing(lacking)}", f"it has {listing(samples)}")
    if strangers := [name for name in wanted if name not in parents]:
        raise UsageError(f"{strangers[0]!r} is not a parent", f"--sample takes {listing(parents)}")
    if unknown := [name for name in excluded if name not in children]:
        raise UsageError(f"{listing(unknown)} cannot be excluded, not being among the progeny", "check the names")
    if absent and absent != [UNKNOWN_PARENT]:
        log.warning(
            "%s is not in %s, and is taken as a parent that was not genotyped", listing(absent), os.fspath(path)
        )
    present = set(progeny)
    if not present & set(children):
        problem = f"none of the progeny ({listing(children)}) is there" if children else "it has only the parents"
        raise FormatError(progeny_path, problem, f"it has {listing(progeny)}; give the progeny's VCF with --progeny")
    if lost := [name for name in children if name not in present]:
        log.warning("%d of the progeny are not in %s: %s", len(lost), os.fspath(progeny_path), listing(lost))
    return parents, [name for name in children if name in present and name not in excluded]


def given_ploidies(ploidy: int | Sequence[int] | None, parents: int) -> list[int]:
    """One for each parent, or none."""
    values = [] if ploidy is None else list(ploidy) if isinstance(ploidy, Sequence) else [ploidy]
    for value in values:
        check_ploidy(value)
    if len(values) > parents:
        raise UsageError(f"there are {len(values)} ploidies for {parents} parents", "give one, or one for each")
    return values * parents if len(values) == 1 else values


def _call_ploidies(path: PathLike, names: Sequence[str]) -> Iterator[tuple[Records, Array, Array]]:
    """Per batch, as records x `names`: each genotype's ploidy, and whether it is called."""
    with open_vcf(path) as reader, progress("finding the ploidy", os.stat(path).st_size) as advance:
        columns, shown = reader.header.columns_of(names), 0
        for records in reader if names else ():
            genotypes = read_genotypes(records, columns)[0]
            yield records, ploidies(genotypes), is_called(genotypes)
            advance(reader.consumed - shown)
            shown = reader.consumed


def called_ploidies(path: PathLike, names: Sequence[str]) -> list[int]:
    """For each sample, the commonest ploidy above 1 in the whole file, or 0. Calls of another are named.

    Uncalled genotypes count only if none is called, since merged files have `./.` at any ploidy.
    """
    with open_vcf(path) as reader:
        present = [name for name in names if name in reader.header.samples]
    tally = np.zeros((2, len(present), MAX_CALL_ALLELES + 1), np.int64)  # uncalled and called x samples x ploidy
    for _, ploidy, called in _call_ploidies(path, present):
        cells = np.ravel_multi_index((called, np.arange(len(present)), ploidy), tally.shape)
        np.add.at(tally.ravel(), cells.ravel(), 1)
    mixed = ((tally[1] > 0).sum(1) > 1).any()
    tally[..., :2] = 0
    usual = np.where(tally[1].any(1), tally[1].argmax(1), tally[0].argmax(1))
    if mixed:
        strays = StrayCalls()
        for records, ploidy, called in _call_ploidies(path, present):
            strays.add(records.contig, records.position, present, ploidy, usual * (called & (ploidy != usual)))
        strays.warn(path, "tell only which alleles are there")
    found = dict(zip(present, usual.tolist(), strict=True))
    return [found.get(name, 0) for name in names]


def cross_of(
    path: PathLike, progeny_path: PathLike, parents: Sequence[str], progeny: Sequence[str],
    ploidy: Sequence[int], wanted: Sequence[str],
) -> Cross:  # fmt: skip
    found = list(ploidy) or called_ploidies(path, parents)
    if not any(found):
        raise FormatError(path, f"there is no genotype of {listing(parents)}", "give their GT, or --ploidy")
    if 0 in found:
        of_progeny = np.bincount([value for value in called_ploidies(progeny_path, progeny) if value], minlength=1)
        other = 2 * int(of_progeny.argmax()) - max(found)
        found[found.index(0)] = other if other > 0 else max(found)
    for value in found:
        check_ploidy(value)
        if value % 2:
            raise EvidenceError(f"a parent has ploidy {value}, so its gametes are unbalanced", "give even ploidies")
    return Cross(tuple(parents), tuple(found), tuple(name in wanted for name in parents), tuple(progeny))
