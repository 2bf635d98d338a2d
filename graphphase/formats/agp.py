"""Writing AGP 2.1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from graphphase.formats.output import PathLike, atomic_write


class Component(NamedTuple):
    """A whole sequence, used forwards."""

    name: str
    length: int
    oriented: bool
    linked: bool  # whether there is evidence that it follows the one before


def write_agp(path: PathLike, scaffolds: Mapping[str, Sequence[Component]], gap: int) -> None:
    with atomic_write(path) as out:
        out.write(b"##agp-version\t2.1\n")
        for scaffold, components in scaffolds.items():
            parts: list[tuple[int, str]] = []
            for name, length, oriented, linked in components:
                if parts:
                    parts.append((gap, f"U\t{gap}\t" + ("scaffold\tyes\tmap" if linked else "contig\tno\tna")))
                parts.append((length, f"W\t{name}\t1\t{length}\t{'+' if oriented or len(components) == 1 else '?'}"))
            done = 0
            for number, (length, rest) in enumerate(parts, 1):
                out.write(f"{scaffold}\t{done + 1}\t{done + length}\t{number}\t{rest}\n".encode())
                done += length
