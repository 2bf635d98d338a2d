import logging
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest

import graphphase as gp
from graphphase.cli.main import main
from graphphase.errors import FormatError, GraphphaseError
from graphphase.simulate import simulate_cross
from graphphase.workflows.assembly.counting import contacts as step
from graphphase.workflows.assembly.counting.markers import run_markers
from graphphase.workflows.assembly.evidence_files import read_contacts
from tests.helpers.ligations import DESIGN, simulated, write_batches


@pytest.fixture
def case(tmp_path):
    """A graph, its index, and three lanes in `hic/`."""
    cross, index = simulated()
    gp.write_gfa(cross.graph, tmp_path / "graph.gfa")
    gp.save(index, tmp_path / "index")
    ((first, second),) = cross.hic_reads()
    for lane in range(3):
        write_batches(tmp_path / "hic", [(first[lane:6000:3], second[lane:6000:3])], f"a_L00{lane + 1}")
    return tmp_path


@pytest.fixture
def read(monkeypatch):
    """The lanes that have been read."""
    lanes, original = [], step.library_contacts

    def noting(index, library, **settings):
        lanes.append(int(library[0].name[5]))
        return original(index, library, **settings)

    monkeypatch.setattr(step, "library_contacts", noting)
    return lanes


def run(case, reads="*", out="contacts", **settings):
    return step.run_contacts(case / "index", sorted((case / "hic").glob(reads)), case / out, threads=1, **settings)


def pairs(contacts):
    return [contacts.pairs[name].tolist() for name in ("first", "second", "count")]


def test_lanes_give_the_same_contacts_together_apart_and_without_a_store(case, caplog):
    with caplog.at_level(logging.INFO, "graphphase"):
        together = run(case)
    assert "a_L002_R1.fq and a_L002_R2.fq: 2,000 pairs" in caplog.text
    for lane in "123":
        run(case, f"a_L00{lane}*", lane)
    graph = simulated()[0].graph
    assert pairs(together) == pairs(gp.load(case / "contacts"))
    assert pairs(together) == pairs(read_contacts([case / lane for lane in "312"], graph))
    assert pairs(together) == pairs(read_contacts(case / "hic", graph))
    assert together.pairs["count"].sum() > 1000
    with pytest.raises(GraphphaseError, match=r"both hold a_L002_R1"):
        read_contacts([case / "contacts", case / "2"], graph)


def test_another_process_gives_the_same_contacts(case):
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        there = run(case, out="there", executor=pool)
    assert pairs(there) == pairs(here := run(case))
    assert there.attributes == here.attributes


def test_a_rerun_reads_only_the_libraries_that_were_added(case, read):
    run(case, "a_L00[13]*")
    grown = run(case)
    run(case)
    assert read == [1, 3, 2]
    fresh = run(case, out="fresh")
    assert (pairs(grown), grown.attributes) == (pairs(fresh), fresh.attributes)
    assert pairs(run(case, "a_L001*")) == pairs(run(case, "a_L001*", "one"))


def test_a_run_that_failed_goes_on_where_it_stopped(case, read):
    whole = (path := case / "hic" / "a_L003_R2.fq").read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(FormatError, match="ends after 1,000 reads"):
        run(case)
    assert not (case / "contacts").exists()
    path.write_bytes(whole)
    assert pairs(run(case)) == pairs(run(case, out="fresh"))
    assert read[:4] == [1, 2, 3, 3]
    assert not (case / "contacts.partial").exists()


def test_a_damaged_store_is_made_again(case, read):
    before = pairs(run(case, "a_L001*"))
    (file,) = (case / "contacts").glob("*pairs.count.npy")
    file.write_bytes(file.read_bytes()[:-1] + b"\x7f")
    assert pairs(run(case, "a_L001*")) == before
    assert read == [1, 1]


def test_a_folder_of_the_users_is_not_replaced(case):
    (case / "contacts").mkdir()
    (case / "contacts" / "notes").write_text("mine")
    with pytest.raises(GraphphaseError, match="not a graphphase store"):
        run(case)


def test_an_index_without_places_gets_them_and_keeps_its_checksum(case):
    made = run_markers(case / "graph.gfa", case / "made", threads=1)
    shutil.rmtree(case / "index")
    gp.save(replace(made, places=made.places.take(np.zeros(0, int))), case / "index", command="markers")
    with pytest.raises(FormatError, match="lacks the markers' places"):
        run(case)
    again = run_markers(case / "graph.gfa", case / "index", threads=1)
    assert again.attributes == made.attributes
    assert np.array_equal(again.places["place"], simulated()[1].places["place"])


def test_a_shotgun_library_among_good_ones_is_left_out(case, caplog):
    good = run(case, out="good")
    write_batches(case / "hic", simulate_cross(replace(DESIGN, unligated=1)).hic_reads(), "b")
    mixed = run(case)
    assert "no contacts are taken, as the reads of b_R1.fq and b_R2.fq" in caplog.text
    assert pairs(mixed) == pairs(good)
    assert "unusable" not in mixed.attributes


def test_phase_keeps_the_contacts_of_reads_and_their_yield(case, read):
    gp.save(simulated()[0].counts, case / "counts")
    (case / "hic" / "MD5.txt").write_text("0 a\n")
    words = ["phase", case / "graph.gfa", "--ploidy", 4, "--counts", case / "counts", "-o", case / "out", "-t", 1]
    for reads in ([case / "hic"], sorted((case / "hic").iterdir())):
        assert main([*map(str, words), "--contacts", *map(str, reads)]) == 0
    assert read == [1, 2, 3]
    assert pairs(gp.load(case / "out" / "contacts")) == pairs(run(case))
    assert [library["molecules"] for library in gp.load(case / "out" / "contacts").attributes["libraries"]] == [
        2000
    ] * 3
