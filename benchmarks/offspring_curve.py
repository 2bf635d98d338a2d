"""Both solvers on a potato-sized graph, from 20 to 193 offspring at 0.5x per haplotype: a table and a plot.

python benchmarks/offspring_curve.py FOLDER [--plot docs/offspring.png] [--seeds 1]
"""

import argparse

import numpy as np
from _cases import add_arguments, make_case, phase_counts
from matplotlib.figure import Figure

from graphphase.report.colours import HAPLOTYPES

OFFSPRING = [20, 25, 30, 50, 100, 193]
SOLVERS = ["inheritance", "correlation"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--plot", help="default: FOLDER/offspring.png")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    args = parser.parse_args()
    shares = np.zeros((2, len(SOLVERS), len(OFFSPRING)))
    for column, offspring in enumerate(OFFSPRING):
        for seed in args.seeds:
            words = "counts", "--offspring", offspring, "--depth", 0.5, "--seed", seed
            case = make_case(args, f"curve-{offspring}-{seed}", *words)
            for row, solver in enumerate(SOLVERS):
                figures, _ = phase_counts(args, case, solver)
                shares[:, row, column] += np.array([figures["right"], figures["wrong"]]) / len(args.seeds)
                print(offspring, seed, solver, figures["right"], figures["wrong"], sep="\t", flush=True)

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    titles = "Genome on its own haplotype (%)", "Placed bases that are wrong (%)"
    for axes, title, lines in zip(figure.subplots(1, 2), titles, shares, strict=True):
        for solver, line, colour, marker in zip(SOLVERS, lines, HAPLOTYPES, "os", strict=False):
            axes.plot(OFFSPRING, 100 * line, color=colour, marker=marker, label=solver, clip_on=False, zorder=3)
        axes.set(title=title, xlabel="offspring, at 0.5x per haplotype", xscale="log", ylim=(0, None))
        axes.set_xticks(OFFSPRING, map(str, OFFSPRING))
        axes.minorticks_off()
        axes.grid(color="#E5E5E5")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylim(0, 100)
    figure.axes[0].legend(frameon=False, loc="lower right")
    figure.savefig(args.plot or args.folder / "offspring.png", dpi=110)


if __name__ == "__main__":
    main()
