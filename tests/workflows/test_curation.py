"""Edits are written in the labels of an earlier run, so they must not change those labels."""

import graphphase as gp
from graphphase.simulate import Design
from graphphase.tools.demo.simulate import simulate_files
from tests.helpers.folders import table


def test_dropping_the_longest_nodes_of_the_largest_chromosome_keeps_every_label(tmp_path):
    def placed(**options):
        gp.phase_files(tmp_path / "graph.gfa", tmp_path / "out", ploidy=4, counts=tmp_path / "counts", **options)
        return {row["node"]: row for row in table(tmp_path / "out" / "nodes.tsv") if row["evidence"] == "markers"}

    def bases(rows, chromosome):
        return sum(int(row["length"]) * int(row["dosage"]) for row in rows if row["chromosome"] == chromosome)

    simulate_files(tmp_path, Design(chromosomes=2, shortest=0.95, offspring=80, sequence=False, seed=1))
    before = placed()
    first = sorted((row for row in before.values() if row["chromosome"] == "chr01"), key=lambda r: -int(r["length"]))
    (tmp_path / "edits").write_text("".join(f"drop\t{row['node']}\n" for row in first[:5]))
    after = placed(edits=tmp_path / "edits")
    assert bases(after.values(), "chr01") < bases(after.values(), "chr02") and len(after) > 0.8 * len(before)
    for node in after.keys() & before.keys():
        assert all(after[node][name] == before[node][name] for name in ("chromosome", "haplotypes"))
