import json

import numpy as np
import pytest

from graphphase.cli.main import main
from graphphase.tools.tree import command as workflow
from graphphase.tools.tree.block_trees import haplotype_tree
from graphphase.tools.tree.command import FILES, tree_files
from tests.helpers.genealogies import locus, records
from tests.helpers.phased import phased_vcf, rows_of

PAIRS = ["1|1|0|0"] * 8 + ["1|0|0|0", "0|1|0|0", "0|0|1|0", "0|0|0|1"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(workflow, "draw_trees", lambda *_: None)  # most of a small run's time

    def run(lines, samples="s", keys="GT:PS", **options):
        return tree_files(phased_vcf(tmp_path / "a.vcf", lines, samples, keys), tmp_path, **options)

    return run


def placed(calls, first=1):
    return [f"{position} {call}" for position, call in enumerate(calls, first)]


def test_a_hybrid_is_told_from_an_autohexaploid(tmp_path, run):
    rng = np.random.default_rng(1)
    hybrid = run(records(locus(rng, [2, 4], 5, rate=6) for _ in range(80)))
    assert (hybrid["verdict"], hybrid["hybrid_split"], hybrid["topologies"][0]["split"]) == ("hybrid", "2+4", "2+4")
    auto = run(records(locus(rng, [6]) for _ in range(200)))
    assert (auto["verdict"], auto["hybrid_split"]) == ("autopolyploid", None)
    assert [row["expected_share"] for row in auto["splits"]] == [0.4, 0.4, 0.2, None]
    assert 0.25 < auto["splits"][1]["share"] < 0.45
    assert sum(row["share"] for row in auto["topologies"]) == pytest.approx(1)


def test_a_common_split_on_a_short_stem_is_no_hybrid(run):
    rows = np.repeat([[1, 1, 0, 0], *np.eye(4, dtype=int)], [14, 12, 12, 12, 12], axis=0)
    summary = run(records([rows] * 30))
    assert (summary["splits"][1]["share"], summary["verdict"]) == (1, "undecided")
    assert "stem" in summary["reason"]


def test_three_subgenomes_are_no_autopolyploid(run):
    even, uneven = (np.eye(3, dtype=int).repeat(2, axis=1).repeat([10, 10, last], axis=0) for last in (10, 20))
    assert run(records([even, uneven] * 60))["verdict"] == "undecided"
    summary = run(records([even] * 60))
    assert (summary["topologies"][0]["topology"], summary["verdict"]) == ("((x,x),(x,x),(x,x))", "undecided")


def test_windows_of_one_genealogy_count_once(tmp_path, run):
    summary = run(placed(PAIRS * 50), window=24)
    assert (summary["trees"], summary["independent_trees"], summary["verdict"]) == (25, 1, "undecided")
    assert [row[1:3] for row in rows_of(tmp_path / "trees.tsv")] == [
        [f"{n + 1}", f"{n + 24}"] for n in range(0, 600, 24)
    ]
    assert run(placed(PAIRS * 50))["trees"] == 6
    assert run(records([np.array([call.split("|") for call in PAIRS * 200], int)], 10_000))["verdict"] == "hybrid"


def test_shapes_owe_nothing_to_ties_noise_or_the_order_of_haplotypes():
    assert haplotype_tree(np.repeat([[1, 1, 0, 0, 0, 0]], 30, axis=0)).shape == "((x,x),(x,x,x,x))"
    assert haplotype_tree(np.repeat(np.eye(6, dtype=int), [15, 16, 17, 18, 19, 20], axis=0)).shape == "(x,x,x,x,x,x)"
    rng = np.random.default_rng(2)
    for ploidy in (2, 3, 6, 8, 70):
        rows = locus(rng, [ploidy], rate=8)
        assert len({haplotype_tree(rng.permutation(rows, axis=1)).shape for _ in range(5)}) == 1


def test_lengths_are_per_base_and_outgroups_are_placed(tmp_path, run):
    calls = [f"{call} {'1/1' if call == '1|1|0|0' else '0/0'} 0 ./." for call in PAIRS] + ["1/1/1/1 1/1 0 ./."] * 20
    lines = [*placed(calls[1:]), f"100 {calls[0]}"]
    summary = run(lines, "s near far none", outgroups=["near", "REF", "none"], min_variants=5)
    tip, stem = "0.00833333", "0.0333333"  # 1 and 4 variants in 100 bases, where 10 of the 12 count
    inner = f"((s#3:{tip},s#4:{tip}):{stem},(s#1:{tip},s#2:{tip},near:{tip}):{stem})"
    # REF differs at 20 homozygous sites, and at 5 others from each haplotype and 8 from near.
    assert (tmp_path / "trees.nwk").read_text() == f"(REF:0.123333,{inner}:0.0816667);\n"
    assert summary["topologies"][0]["topology"] == "((x,x),(x,x))"
    assert [row[4] for row in rows_of(tmp_path / "branches.tsv")] == [stem, tip, tip] * 2
    assert [found["joins"] for found in summary["outgroups"].values()] == [{"2 of 2+2": 1}, {"outside": 1}, {}]
    assert summary["outgroups"]["REF"]["distance_per_base"] == pytest.approx(0.2 + 0.05 * 10 / 12)
    assert "'none'" in summary["warnings"][0]


def test_doubtful_variants_shape_no_tree_but_count_in_its_length(tmp_path, run):
    sure = [f"{call}:1:1,1,1,1:40" for call in PAIRS]
    doubtful = ["1|0|1|0:1:1,.,.,1:40", "1|0|1|0:1:1,1,1,1:3", "0/0/1/1", "1|0|1|0:9:9,9,9,9:40"] * 6
    summary = run(placed([sure[0], *doubtful, *sure[1:]]), keys="GT:PS:HS:PQ", min_variants=10)
    assert rows_of(tmp_path / "trees.tsv") == [["a", "1", "36", "1", "12", "2+2", "((x,x),(x,x))", "0.393519"]]
    assert (summary["skipped"]["unphased_or_doubtful_variants"], summary["skipped"]["small_blocks"]) == (18, 1)


def test_short_blocks_give_the_true_length(tmp_path, run):
    positions = np.random.default_rng(0).geometric(0.001, 300 * 12).cumsum().reshape(300, 12)
    lines = [f"{at} {call}:{row[0]}" for row in positions for at, call in zip(row, PAIRS, strict=True)]
    run(lines, min_variants=10)
    heights = [float(row[-1]) for row in rows_of(tmp_path / "trees.tsv")]
    assert np.mean(heights) == pytest.approx(0.001 * 5 / 12, rel=0.05)


def test_a_cut_in_any_haplotype_ends_a_tree(run):
    calls = [f"{call}:1:{sets}" for sets in ("1,1,1,1", "1,13,13,1") for call in PAIRS]
    assert run(placed(calls), keys="GT:PS:HS", min_variants=10)["trees"] == 2


def test_only_the_commonest_ploidy_is_counted(tmp_path, run):
    calls = [f"{call}:{block}" for block in (1, 2) for call in PAIRS] + ["0|1:3"] * 12
    summary = run(placed(calls), min_variants=10)
    assert (summary["ploidy"], summary["trees"], summary["skipped"]["trees_of_another_ploidy"]) == (4, 2, 1)
    assert len((tmp_path / "trees.nwk").read_text().splitlines()) == 3


def test_the_command_writes_every_file(tmp_path, capsys):
    vcf = phased_vcf(tmp_path / "a.vcf", placed(PAIRS * 2))
    assert main(["tree", str(vcf), "-o", str(tmp_path / "out"), "--outgroup", "REF"]) == 0
    assert sorted(path.name for path in (tmp_path / "out").glob("[!.]*")) == sorted(FILES)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["trees"] == 1
    assert "undecided: too few" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("calls", "flags", "message"),
    [
        (["0/0/1/1"] * 30, [], "none of the 30 heterozygous variants of 's'"),
        (["0|0|1|1:1:2"] * 30, [], "in doubt"),
        (["1|1|1|1"] * 30, [], "no heterozygous variant"),
        ([], [], "no heterozygous variant"),
        (PAIRS, [], "(the most is 12); lower --min-variants"),
        (PAIRS * 2, ["--window", "5"], "raise --window"),
        (PAIRS, ["--sample", "t"], "no sample 't'"),
        (PAIRS, ["--outgroup", "t"], "no sample 't'"),
        (PAIRS, ["--outgroup", "s"], "both the sample and an outgroup"),
    ],
)
def test_input_that_gives_no_tree_is_named(tmp_path, capsys, calls, flags, message):
    vcf = phased_vcf(tmp_path / "a.vcf", placed(calls), keys="GT:PS:PQ")
    assert main(["tree", str(vcf), "-o", str(tmp_path / "out"), *flags])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("out/*"))
