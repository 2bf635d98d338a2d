"""Arguments that may be one thing or several."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence

from graphphase.formats.files.output import PathLike

Paths = PathLike | Sequence[PathLike]


def as_list(values: PathLike | Iterable[PathLike] | None) -> list[str]:
    """One name or path, several, or None."""
    if values is None:
        return []
    return [os.fspath(value) for value in ([values] if isinstance(values, str | os.PathLike) else values)]
