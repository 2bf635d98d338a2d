"""What the columns and attributes of a loaded store must be. Kernels index with these values unchecked.

Sequence, hits, read depths and the hash table are not scanned, as no value of theirs can lead out of an array.

Users add columns and tables to an assembly graph or to counts under any name, and what they saved must open. So there a
rule binds only the columns that make the store what it is, and a side table that has all of those in our form.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from graphphase.graph.columns import Column, Ragged, Strings, Table
from graphphase.graph.marker_index import SLOTS
from graphphase.graph.problem import MAX_PLOIDY
from graphphase.graph.variants.variant_graph import ABSENT

_MOST_BASES = 1 << 40
_MOST_COUNT = 2**32 - 1
_MOST_ALLELE = 2**15 - 1
_SAMPLED_BUCKETS = 256


class _Rule(NamedTuple):
    kinds: str  # numpy's letters for the type of the values
    low: int | None = None
    high: int | str | None = None  # included; or the table of which the values are rows
    axes: int = 1
    form: type = np.ndarray
    needed: bool = False  # where the class of the store does not ask for it


_TEXT, _FLAG, _NUMBER = _Rule("u", form=Strings), _Rule("b"), _Rule("iuf")
_NEEDED_TEXT, _BASES = _TEXT._replace(needed=True), _Rule("iuf", 0, _MOST_BASES)
_COUNT, _TOTAL = _Rule("iu", 0, _MOST_COUNT), _Rule("iuf", 0)
_GENOTYPE = _Rule("i", ABSENT, _MOST_ALLELE, axes=3)
_VERTEX = _Rule("iu", 0, "vertices")
_NODES = {"name": _TEXT, "length": _BASES}
_WINDOWS = {
    "node": _Rule("iu", 0, "nodes"),
    "start": _BASES,
    "end": _BASES,
    "markers": _COUNT._replace(kinds="iuf"),
    "shared": _FLAG,
    "hits": _Rule("iuf", axes=2),
}
_MEASURED = {"lacking": _Rule("iu", axes=2), "other_hits": _TOTAL, "kmers": _COUNT, "lost": _COUNT}
_SAMPLES = {"name": _NEEDED_TEXT, "reads": _TOTAL, "bases": _TOTAL, "depth": _NUMBER}
_RULES: dict[str, dict[str, dict[str, _Rule]]] = {
    "counts": {"nodes": _NODES, "windows": _WINDOWS | _MEASURED, "samples": {"name": _NEEDED_TEXT}},
    "contacts": {"nodes": _NODES},  # these two classes check the rest themselves
    "walks": {"nodes": _NODES},
    "marker_index": {"nodes": _NODES, "windows": _WINDOWS | _MEASURED | {"markers": _COUNT}},
    "assembly_graph": {
        "nodes": _NODES,
        "paths": {"steps": _VERTEX._replace(form=Ragged), "jumps": _Rule("b", form=Ragged)},
        "layout": {"node": _Rule("iu", 0, "nodes"), "record": _Rule("iu", 0, 255), "fields": _TEXT},
        "cuts": {"source": _VERTEX, "target": _VERTEX},
        "windows": _WINDOWS,
        "contact_windows": {name: _WINDOWS[name] for name in ("node", "start", "end")},
        "contact_pairs": dict.fromkeys(("first", "second"), _Rule("iu", 0, "contact_windows")) | {"count": _TOTAL},
        "walks": {"nodes": _Rule("iu", 0, "nodes", form=Ragged)},
    },
    "read_graph": {
        "nodes": {
            "name": _TEXT,
            "sample": _Rule("iu", 0, "samples"),
            "site": _Rule("iu", 0, "variants", form=Ragged),
            "allele": _Rule("iu", 0, 127, form=Ragged),
            "quality": _Rule("iu", 0, 255, form=Ragged),
        },
        "variants": {
            "position": _BASES,
            "genotype": _GENOTYPE,
            "alleles": _TEXT,
            "phase_set": _Rule("i", -1, axes=2),
            "guessed": _Rule("b", axes=2),
            "cm": _NUMBER,
        },
        "samples": _SAMPLES,
    },
    "marker_graph": {
        "nodes": {"site": _Rule("iu", 0, "variants"), "allele": _Rule("iu", 0, _MOST_ALLELE), "tag": _Rule("iu", 0)}
        | dict.fromkeys(("reads", "likelihoods", "parent_reads", "parent_likelihoods"), _Rule("u", axes=3)),
        "variants": {"contig": _Rule("iu", 0, "contigs"), "position": _BASES, "genotype": _GENOTYPE},
        "contigs": {"name": _TEXT, "placed": _FLAG},
        "parents": {"name": _TEXT, "ploidy": _Rule("iu", 1, MAX_PLOIDY), "wanted": _FLAG},
        "samples": _SAMPLES,
    },
    "pedigree": {"nodes": {"name": _TEXT}, "edges": {"role": _Rule("iu", 0, 1)}},
}
_ATTRIBUTES: dict[str, Any] = {
    "k": int,
    "spacing": int,
    "compressed": bool,
    "other_parent": bool,
    "other_depth": int | float,
    "checksum": str,
}


def _has_form(column: Column, rule: _Rule) -> bool:
    values = column.values if isinstance(column, Ragged) else column
    return type(column) is rule.form and values.ndim == rule.axes and values.dtype.kind in rule.kinds


def _is_users(table: Table, rules: Mapping[str, _Rule]) -> bool:
    return not all(column in table and _has_form(table[column], rule) for column, rule in rules.items())


def _check_column(label: str, column: Column, rule: _Rule, rows: Mapping[str, int]) -> None:
    if not len(column):  # an empty list has no type
        return
    if not _has_form(column, rule):
        raise ValueError(f"{label} is of the wrong type or shape")
    values = column.values if isinstance(column, Ragged) else column
    if rule.low is not None and values.size:
        high = rows.get(rule.high, 0) - 1 if isinstance(rule.high, str) else rule.high or 2**63 - 1
        for value in (values.min().item(), values.max().item()):
            if not rule.low <= value <= high:
                raise ValueError(f"{label} holds {value}, which is out of range")


def _check_together(kind: str, tables: Mapping[str, Table]) -> None:
    paths, variants = tables.get("paths"), tables.get("variants")
    if kind == "assembly_graph" and paths and not np.array_equal(paths["steps"].offsets, paths["jumps"].offsets):
        raise ValueError("the paths' steps and jumps differ in number")
    if kind == "read_graph" and variants:
        shape = variants["genotype"].shape
        if not shape[2] or any(variants[n].shape != shape[:2] for n in ("phase_set", "guessed") if n in variants):
            raise ValueError("the variants' columns are not of the same samples")
    if kind == "marker_graph" and variants:
        _, parents, width = variants["genotype"].shape
        if parents != len(tables["parents"]) or width < tables["parents"]["ploidy"].max(initial=1):
            raise ValueError("the genotypes do not fit the parents")
    if kind == "marker_index":
        # A look-up goes on until a bucket has room, so a table that is overwritten would take forever.
        slots = tables["buckets"]["slots"]
        last = slots[:: 1 + len(slots) // _SAMPLED_BUCKETS, SLOTS - 1]
        if len(last) >= 32 and np.count_nonzero(last) > 0.75 * len(last):
            raise ValueError("the hash table is overwritten")
        if not tables["nodes"]["length"].any() or not tables["windows"]["markers"].any():
            raise ValueError("the index has no bases or no markers")
        if (np.diff(tables["windows"]["node"].astype(np.int64)) < 0).any():
            raise ValueError("the windows are not sorted by node")


def check_content(kind: str, tables: Mapping[str, Table], attributes: Any) -> None:
    """A `ValueError` names the first fault. A side table goes by its bare name."""
    if not isinstance(attributes, dict):
        raise ValueError("the attributes are no mapping")
    for name, expected in _ATTRIBUTES.items() if kind == "marker_index" else ():
        if name in attributes and not isinstance(attributes[name], expected):
            raise ValueError(f"the attribute {name!r} is of the wrong type")
    rows = {name: len(table) for name, table in tables.items()}
    rows["vertices"] = 2 * rows.get("nodes", 0)
    known = _RULES.get(kind, {})
    if kind == "assembly_graph":
        ours = [name for name in known if name in tables and not _is_users(tables[name], known[name])]
        tables = {name: tables[name] for name in ("nodes", *ours)}
    for name, rules in known.items():
        for column, rule in rules.items() if name in tables else ():
            if column in tables[name]:
                _check_column(f"{name}.{column}", tables[name][column], rule, rows)
            elif rule.needed:
                raise ValueError(f"{name}.{column} is missing")
    _check_together(kind, tables)
