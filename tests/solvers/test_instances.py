"""The commands that write a VCF take a solver that is not installed, and keep what it prints out of the VCF."""

import sys

import numpy as np
import pytest

import graphphase as gp
from tests.helpers.aligned import random_genome, snp, tiled_reads, write_case
from tests.helpers.crosses import cross


class Chatty(gp.Solver):
    def solve(self, problem):
        print("solving")
        shape = problem.graph.item_count, problem.ploidy
        blank = gp.Phasing(np.full(shape, -1), np.full(shape, -1), np.full(shape[0], np.nan))
        names = problem.graph.parents if isinstance(problem.graph, gp.MarkerGraph) else [problem.sample]
        return gp.Result(dict.fromkeys(names, blank))


def by_reads(folder):
    genome = random_genome(2000)
    variants = [snp(genome, at) for at in range(100, 1900, 100)]
    haplotypes = np.repeat([[0], [1]], len(variants), axis=1)
    reads = tiled_reads(genome, variants, haplotypes, 1000, 100, 0.0)
    vcf, bam, _ = write_case(folder, genome, variants, ["0/1"] * len(variants), reads)
    gp.reads_files(vcf, [bam], output=None, solver=Chatty(), threads=2)


def by_progeny(folder):
    vcf = cross(sites=10, progeny=10).write_vcf(folder / "family.vcf")
    gp.progeny_files(vcf, output=None, parents=["A", "B"], solver=Chatty())


@pytest.mark.parametrize("run", [by_reads, by_progeny])
def test_what_a_solver_prints_stays_out_of_the_vcf(run, tmp_path, capsys):
    before = sys.stdout
    run(tmp_path)
    out, err = capsys.readouterr()
    assert out.startswith("##fileformat") and "solving" not in out
    assert "solving" in err and sys.stdout is before
