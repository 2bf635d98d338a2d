"""MultiQC's custom content: it finds a file whose name ends in `_mqc.json`."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape

from graphphase.formats.output import PathLike, write_json


def write_multiqc(path: PathLike, section: str, sample: str, figures: Mapping[str, float | None]) -> None:
    """One row of a table, which MultiQC joins with those of other runs. `section` is the command's name."""
    name = f"graphphase_{section}"
    content = {
        "id": name,
        "section_name": f"graphphase {section}",
        "plot_type": "table",
        "pconfig": {"id": f"{name}_table", "title": f"graphphase {section}"},
        "data": {escape(sample): {key: value for key, value in figures.items() if value is not None}},
    }
    write_json(path, content)
