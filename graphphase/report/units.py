"""Numbers as people read them."""

from __future__ import annotations

import math
from typing import Any

MISSING = "\N{EN DASH}"


def base_unit(bases: float) -> tuple[float, str]:
    units = ((1e9, "Gb"), (1e6, "Mb"), (1e3, "kb"))
    return next((unit for unit in units if bases >= 0.9995 * unit[0]), (1, "bp"))


def size(bases: float) -> str:
    """To three digits."""
    bases = float(bases)
    scale, unit = base_unit(bases)
    decimals = 0 if scale == 1 else (bases < 99.95 * scale) + (bases < 9.995 * scale)
    return f"{bases / scale:,.{decimals}f}\N{NO-BREAK SPACE}{unit}"


def percent(share: float | None) -> str:
    """Never rounded to none or all, which are claims of their own."""
    if share is None or math.isnan(share):
        return MISSING
    return "<0.1%" if 0 < share < 0.0005 else ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def plain(value: Any) -> str:
    """Any cell of a table, or value of a parameter."""
    if isinstance(value, dict):
        return ", ".join(f"{name}: {plain(item)}" for name, item in value.items()) or MISSING
    if isinstance(value, list | tuple):
        return ", ".join(map(plain, value)) or MISSING
    if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def round_ticks(top: float, most: int) -> list[float]:
    """Round numbers from 0 up to `top`, with at most `most` steps between them."""
    power = 10.0 ** math.floor(math.log10(top / most))
    step = next(factor * power for factor in (1, 2, 5, 10) if top / (factor * power) < most + 1)
    return [index * step for index in range(int(top / step) + 1)]
