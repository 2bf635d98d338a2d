import numpy as np
import pytest

import graphphase as gp


class TwoHaplotypes(gp.Solver):
    def solve(self, problem):
        return gp.Result({problem.sample: gp.Phasing.from_masks(problem.ploidy, [0, 0], [1, 2], np.full(2, 50))})


@pytest.fixture
def graph(tmp_path):
    (tmp_path / "graph.gfa").write_text("S\ta\tAACCGGTT\tDP:f:20\nS\tb\tTTGA\tDP:f:20\n")
    return gp.read_gfa(tmp_path / "graph.gfa")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda graph: gp.phase("asm.gfa", 4), "AssemblyGraph, as read_gfa returns it, not str"),
        (lambda graph: gp.find_markers("asm.gfa"), "read_gfa"),
        (lambda graph: gp.estimate_dosage("asm.gfa", 4), "read_gfa"),
        (lambda graph: gp.to_gfapy("asm.gfa"), "read_gfa"),
        (lambda graph: gp.write_gfa("asm.gfa", graph), "read_gfa"),
        (lambda graph: gp.count_markers(graph, "offspring"), "find_markers"),
        (lambda graph: graph.with_counts("counts.tsv"), "read_counts"),
        (lambda graph: gp.trace_haplotigs(graph, None), "as phase returns"),
        (lambda graph: gp.write_fasta([], "haplotigs.fa"), "trace_haplotigs"),
        (lambda graph: gp.phase(graph, "4"), "ploidy must be a whole number, not '4'"),
        (lambda graph: gp.phase(graph, 4.0), "ploidy must be"),
        (lambda graph: gp.phase(graph, 4, seed=None), "seed must be"),
        (lambda graph: gp.phase(graph, 4, chromosomes="12"), "chromosomes must be"),
        (lambda graph: gp.phase(graph, 4, min_quality="20"), "min_quality must be a number"),
        (lambda graph: gp.phase(graph, 4, solver=TwoHaplotypes), "an instance of Solver"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(graph, call, message):
    with pytest.raises(TypeError, match=message):
        call(graph)


def test_options_for_a_ready_made_solver_are_not_dropped_in_silence(graph):
    with pytest.raises(gp.GraphphaseError, match="constructor"):
        gp.phase(graph, 2, solver=TwoHaplotypes(), options={"misjoins": False})


@pytest.mark.parametrize(("ploidy", "warned"), [(2, False), (4, True)])
def test_haplotypes_that_are_empty_everywhere_cast_doubt_on_the_ploidy(graph, ploidy, warned):
    warnings = gp.phase(graph, ploidy, solver=TwoHaplotypes()).warnings
    assert any("no chromosome has more than 2" in warning for warning in warnings) == warned


def test_a_result_prints_briefly_and_a_slice_of_haplotigs_can_be_written(graph, tmp_path):
    result = gp.phase(graph, 2, solver=TwoHaplotypes())
    assert repr(result).startswith("Result('parent': Phasing(2 items, ploidy 2, 2 in blocks), tables []")
    gp.write_fasta(gp.trace_haplotigs(graph, result)[1:], tmp_path / "second.fa")
    assert (tmp_path / "second.fa").read_text() == ">parent#2#chr01.1\nTTGA\n"
