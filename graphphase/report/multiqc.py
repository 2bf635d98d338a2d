"""MultiQC's custom content: it finds a file whose name ends in `_mqc.json`."""

from __future__ import annotations

import os
import zlib
from collections.abc import Mapping
from html import escape
from pathlib import Path

from graphphase.formats.files.output import PathLike, write_json


def _row_name(folder: Path, sample: str) -> str:
    """MultiQC merges rows of one name, and runs share both sample names and folder names such as `out`."""
    return escape(f"{folder.name} ({sample}) {zlib.crc32(os.fsencode(folder)) >> 8:06x}")


def write_multiqc(path: PathLike, section: str, sample: str, figures: Mapping[str, float | None]) -> None:
    """One row of a table, which MultiQC joins with those of other runs. `section` is the command's name."""
    name = f"graphphase_{section}"
    known = {key: value for key, value in figures.items() if value is not None}
    content = {
        "id": name,
        "section_name": f"graphphase {section}",
        "plot_type": "table",
        "pconfig": {"id": f"{name}_table", "title": f"graphphase {section}"},
        "headers": {key: {"format": "{:,.3f}" if isinstance(known[key], float) else "{:,.0f}"} for key in known},
        "data": {_row_name(Path(os.path.abspath(path)).parent, sample): known},
    }
    write_json(path, content)
