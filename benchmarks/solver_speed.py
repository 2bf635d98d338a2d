"""CPU time and peak memory of `inheritance`: against `correlation`, and on ten times the nodes.

python benchmarks/solver_speed.py FOLDER [--case potato-193]
"""

import argparse

from _cases import add_arguments, make_case, phase_counts


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--case", default="potato-193")
    args = parser.parse_args()
    small = make_case(args, f"{args.case}-1", args.case, "--seed", 1)
    large = make_case(args, f"{args.case}-tenfold", args.case, "--chromosomes", 120)
    phase_counts(args, small)  # so that compiling the kernels is not timed
    base = None
    for label, case, solver in (
        ("inheritance", small, "inheritance"),
        ("correlation", small, "correlation"),
        ("inheritance, ten times the nodes", large, "inheritance"),
    ):
        figures, cost = phase_counts(args, case, solver)
        base = base or cost.cpu
        result = f"right {figures['right']}, wrong {figures['wrong']}, {figures['chromosomes']} chromosomes"
        print(f"{label}: {cost.cpu:.1f} CPU s ({cost.cpu / base:.2f} of the first), {cost.peak >> 20} MB; {result}")


if __name__ == "__main__":
    main()
