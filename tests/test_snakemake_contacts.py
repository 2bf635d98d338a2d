"""The workflow in examples/snakemake with Hi-C."""

import json

import graphphase as gp
from graphphase.workflows.assembly.evidence_files import read_contacts
from tests.helpers.ligations import simulated, write_batches
from tests.test_snakemake import AWKWARD, snakemake


def test_each_pair_of_files_is_a_job_whose_store_goes_to_phase(tmp_path):
    cross = simulated()[0]
    gp.write_gfa(cross.graph, tmp_path / "graph.gfa")
    ((first, second),) = cross.hic_reads()
    lanes = [
        write_batches(tmp_path / AWKWARD / str(lane), [(first[lane:2000:2], second[lane:2000:2])]) for lane in (0, 1)
    ]
    (tmp_path / "config.json").write_text(json.dumps({"graph": "graph.gfa", "ploidy": 4, "contacts": AWKWARD}))

    status, output = snakemake(tmp_path, "--until", "contacts")
    assert status == 0, output + "".join(log.read_text() for log in tmp_path.rglob("logs/**/*.log"))
    stores = sorted((tmp_path / "results" / "contacts").glob("*/store"))
    apart, together = read_contacts(stores, cross.graph), read_contacts([*lanes[0], *lanes[1]], cross.graph)
    assert len(stores) == 2
    assert (apart.between_windows() != together.between_windows()).nnz == 0 < len(apart.pairs)

    status, output = snakemake(tmp_path, "--dry-run", "--printshellcmds")
    (command,) = (line for line in output.splitlines() if " phase " in line and "--contacts" in line)
    assert "--counts" not in command
    assert all(str(store.relative_to(tmp_path)) in command for store in stores)
    assert not list(tmp_path.rglob("oops"))
