"""A plan as text and as a picture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase.formats.files.output import PathLike
from graphphase.graph.columns import Array, Table
from graphphase.report.colours import ALERT, MUTED
from graphphase.report.figures import png_figure
from graphphase.report.units import percent, size
from graphphase.solvers.assembly.inheritance import ENOUGH_OFFSPRING

NEAR = 0.02  # of the ceiling
EDGE = 0.9  # of the ceiling; a design is on the edge if the next smaller family falls below this
LIBRARY_GB = 2.0  # what one more offspring costs besides its reads


@dataclass(frozen=True)
class Plan:
    designs: Table  # `offspring`, `depth`, `gigabases`, `phased` and `trials`; sorted by the first two
    ceiling: float

    @property
    def cheapest(self) -> int | None:
        """The row of the cheapest design that comes near the ceiling.

        Just where the collapse sets in is the least sure part of a plan, so designs on its edge are a last resort.
        """
        offspring, phased = self.designs["offspring"], self.designs["phased"]
        near = np.flatnonzero((phased >= (1 - NEAR) * self.ceiling) & (phased > 0))
        smaller = near - len(np.unique(self.designs["depth"]))
        beside = (smaller >= 0) & (2 * offspring[smaller] >= offspring[near])
        safe = near[(offspring[near] >= ENOUGH_OFFSPRING) & ~(beside & (phased[smaller] < EDGE * self.ceiling))]
        near, cost = safe if safe.size else near, self.designs["gigabases"] + LIBRARY_GB * offspring
        return int(near[cost[near].argmin()]) if near.size else None

    def describe(self, row: int) -> str:
        offspring, depth, gigabases, phased, _ = (self.designs[name][row] for name in self.designs.columns)
        bases = size(1e9 * gigabases).replace("\N{NO-BREAK SPACE}", " ")
        return f"{offspring} offspring at {depth:g}x per haplotype ({bases}), phasing {percent(phased)}"


def plan_text(plan: Plan) -> str:
    lines = [f"{'offspring':>9}  {'depth/haplotype':>15}  {'total Gb':>9}  {'phased':>7}"]
    decimals = int(np.clip(1 - np.floor(np.log10(plan.designs["gigabases"].min())), 0, 6))
    for row, (offspring, depth, gigabases, phased, trials) in enumerate(
        zip(*plan.designs.columns.values(), strict=True)
    ):
        mark = "  <- recommended" if row == plan.cheapest else "" if trials else "  at least"
        lines.append(f"{offspring:>9}  {depth:>15g}  {gigabases:>9,.{decimals}f}  {percent(phased):>7}{mark}")
    lines += ["", f"Ceiling, however much is sequenced: about {percent(plan.ceiling)}"]
    if plan.cheapest is not None:
        lines += [
            f"Cheapest within {NEAR:.0%} of it: {plan.describe(plan.cheapest)}",
            f"A library is priced like {LIBRARY_GB:g} Gb. Designs on the edge of the collapse are passed over if there",
            "are others: figures there are rough, and tend to be too high.",
        ]
    elif plan.designs["phased"].any():
        lines.append(f"No design comes within {NEAR:.0%} of it; try more --offspring or --depth.")
        lines.append(f"The best is {plan.describe(int(plan.designs['phased'].argmax()))}")
    else:
        lines.append("No design phases anything: the offspring, the depth or the nodes with markers are too few.")
    return "\n".join(lines)


def draw_plan(plan: Plan, path: PathLike) -> None:
    """Two panels, since the designs that are worth having differ by less than the first can show."""
    from matplotlib import colormaps

    designs, ceiling = plan.designs, 100 * plan.ceiling
    depths, phased = np.unique(designs["depth"]), 100 * designs["phased"]
    colours: Array = colormaps["viridis"](np.linspace(0.85, 0.05, len(depths)))
    with png_figure(path, (11, 4.8), dpi=130) as figure:
        whole, top = figure.subplots(1, 2)
        for axes, name in ((whole, "offspring"), (top, "gigabases")):
            for depth, colour in zip(depths, colours, strict=True):
                rows = designs["depth"] == depth
                axes.plot(designs[name][rows], phased[rows], "o-", color=colour, markersize=4, label=f"{depth:g}x")
            axes.axhline(ceiling, color=MUTED, linestyle="--", linewidth=1, label=f"ceiling, {percent(plan.ceiling)}")
            if (best := plan.cheapest) is not None:
                ring = {"markersize": 13, "markerfacecolor": "none", "markeredgewidth": 1.8}
                axes.plot(designs[name][best], phased[best], "o", color=ALERT, label="recommended", **ring)
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        offspring = np.unique(designs["offspring"])
        whole.set_xticks(offspring[:: 1 + len(offspring) // 11])
        whole.set(xlabel="Offspring", ylabel="Predicted share phased (%)", ylim=(-2, 104))
        top.xaxis.get_major_locator().set_params(subs=(1, 3))
        top.set(xlabel="Total to sequence (Gb)", ylabel="The same, near the ceiling (%)")
        top.set_ylim(max(-1, min(ceiling - 8, phased.max() - 4)), ceiling + 0.5)
        figure.legend(
            *whole.get_legend_handles_labels(), title="Depth per haplotype", loc="outside right center", frameon=False
        )
        figure.suptitle("No design comes near the ceiling" if best is None else plan.describe(best))
