"""The optional fields of segments: finding them, setting them, and the depth that they give."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from graphphase._jit import kernel
from graphphase.formats.files.fields import TAB, byte_rows, from_byte_rows, numbers
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Strings

# The first that a graph has gives its depth. DP leads because it is what we write ourselves.
DEPTH_TAGS = ("DP", "ll", "rd", "KC", "RC", "FC")
_COLON = 58
_KEY = re.compile(r"[A-Za-z][A-Za-z0-9]:[AifZJHB]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


@kernel(allocates=False, compact=True)
def _find_tag(data: Array, offsets: Array, first: int, second: int, starts: Array, ends: Array) -> None:
    """Per row, where the value of the first numeric tag with these two letters lies, in either case."""
    for row in range(len(starts)):
        at, stop = offsets[row], offsets[row + 1]
        while at < stop:
            end = at
            while end < stop and data[end] != TAB:
                end += 1
            named = end - at > 5 and data[at] | 32 == first and data[at + 1] | 32 == second
            if named and data[at + 2] == _COLON and (data[at + 3] | 32 == 105 or data[at + 3] | 32 == 102):  # i, f
                starts[row], ends[row] = at + 5, end
                break
            at = end + 1


def tag_numbers(tags: Strings, name: str) -> tuple[Array, Array]:
    """Per row, the value of a numeric tag (NaN if it is absent or no number), and whether the tag is there."""
    starts, ends = np.zeros(len(tags), np.int64), np.zeros(len(tags), np.int64)
    first, second = name.lower().encode()
    _find_tag(tags.values, tags.offsets, first, second, starts, ends)
    return numbers(tags.values, starts, ends), ends > 0


def _depth_by(tag: str, tags: Strings, lengths: Array) -> Array | None:
    values, present = tag_numbers(tags, tag)
    if not present.any():
        return None
    values[values < 0] = np.nan
    if tag == "DP":
        return values
    if tag == "rd":  # hifiasm leaves out the read that the node is spelled from
        return values + 1
    values[values == 0] = np.nan  # Verkko's mark for a node whose depth it did not measure
    return values if tag == "ll" else values / np.where(lengths > 0, lengths, np.nan)


def depth_from_tags(tags: Strings, lengths: Array) -> tuple[Array, str | None]:
    """Depth per node, and the one tag that it comes from."""
    found = ((values, tag) for tag in DEPTH_TAGS if (values := _depth_by(tag, tags, lengths)) is not None)
    depth, tag = next(found, (np.full(len(tags), np.nan), None))
    if tag == "DP":
        # Where DP only repeats the assembler's own tag, that tag's biases still apply, so it is the one to name.
        original, name = next(found, (None, None))
        if original is not None and name in ("ll", "rd") and np.allclose(depth, original, 0, 0.051, equal_nan=True):
            return depth, name
    return depth, tag


def _field(key: str, value: Any) -> bytes:
    if value is None or (isinstance(value, float | np.floating) and not math.isfinite(value)):
        return b""
    text = str(round(value)) if key[3] == "i" else _CONTROL.sub(" ", str(value))
    return f"{key}:{text}".encode() if text else b""


def with_tags(graph: AssemblyGraph, tags: Mapping[str, Any]) -> AssemblyGraph:
    """The graph with node tags set, such as `{"DP:f": depths, "CL:Z": colours}`, one value per node.

    A tag of the same name in any letter case goes. None, NaN and empty text give a node no such tag.
    """
    columns = []
    for key, values in tags.items():
        if not _KEY.fullmatch(key):
            raise ValueError(f"{key!r} is not a tag's name and type, such as 'DP:f'")
        if len(values) != len(graph):
            raise ValueError(f"tag {key!r} has {len(values)} values for {len(graph)} nodes")
        columns.append([_field(key, value) for value in values])
    replaced = {key[:3].lower().encode() for key in tags}
    rows = []
    for old, *new in zip(byte_rows(node_tags(graph)), *columns, strict=True):
        kept = [field for field in old.split(b"\t") if field[:3].lower() not in replaced]
        rows.append(b"\t".join(filter(None, kept + new)))
    return graph.with_nodes(tags=from_byte_rows(rows))


def node_tags(graph: AssemblyGraph) -> Strings:
    return graph.nodes["tags"] if "tags" in graph.nodes else Strings.empty(len(graph))
