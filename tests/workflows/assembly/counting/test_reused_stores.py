"""Counts and indexes are reused only while they are sound and true of the inputs, and keep their warnings."""

import json
import os
import shutil
from pathlib import Path

import pytest

import graphphase as gp
from graphphase._log import log
from graphphase.cli.main import main
from graphphase.evidence.kmers import stream
from graphphase.formats.files.bgzf import END
from graphphase.formats.store.folders import StoreDamagedError, is_store
from graphphase.workflows.assembly.counting.count import offspring_counts, run_count
from graphphase.workflows.assembly.counting.given_counts import given_counts
from graphphase.workflows.assembly.counting.resume import verified_seal
from tests.helpers.aligned import random_genome
from tests.helpers.folders import contents
from tests.helpers.packing import bgzip

FIXTURES = Path(__file__).parents[3] / "fixtures"
NODE, FILLER = random_genome(2000, 1), "A" * 70_000


@pytest.fixture
def count(tmp_path, monkeypatch):
    """Counts the samples `a` and `b` into `out`, and returns the names of the files that were read for it."""
    (tmp_path / "graph.gfa").write_text(f"S\tu\t{NODE}\n")
    (tmp_path / "reads").mkdir()
    for name, middle in (("reads/a", NODE), ("reads/b", NODE[:900]), ("other", NODE[:300])):
        (tmp_path / f"{name}.fa").write_text(f">1\n{FILLER}\n" + f">2\n{middle}\n" * 8 + f">3\n{name[-1]}{FILLER}\n")
    read_batches, opened = stream.read_batches, set()

    def listening(path, **options):
        opened.add(Path(path).stem[0])
        if "b" in opened and (tmp_path / "stop").exists():
            raise KeyboardInterrupt
        if Path(path).stem == "a":
            log.warning("%s is odd", path)
        return read_batches(path, **options)

    def count():
        opened.clear()
        graph = gp.read_gfa(tmp_path / "graph.gfa")
        offspring_counts(graph, tmp_path / "out", [tmp_path / "reads"], other_parent=[tmp_path / "other.fa"], threads=1)
        return "".join(sorted(opened))

    monkeypatch.setattr(stream, "read_batches", listening)
    return count


def flip(path, at, bit=0):
    data = bytearray(path.read_bytes())
    data[at] ^= 1 << bit
    path.write_bytes(data)


def change_in_the_middle(path):
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # until the file system's clock has moved
        path.write_bytes(path.read_bytes().replace(NODE[:200].encode(), b"C" * 200))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def interrupted(count, folder):
    (folder / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        count()
    (folder / "stop").unlink()
    (checkpoint,) = (folder / "out" / "counts.partial").iterdir()
    return checkpoint


def as_first_release(store):
    meta = json.loads((store / "meta.json").read_text())
    for key in ("command", "checksums", "graphphase_checksum"):
        del meta[key]
    meta["attributes"].pop("seal", None)
    for name in list(meta["tables"].get("samples", {"columns": {}})["columns"].pop("seal", {}).values())[1:]:
        del meta["files"][name]
        (store / name).unlink()
    (store / "meta.json").write_text(json.dumps(meta))


@pytest.mark.parametrize("old", [False, True], ids=["sealed", "first release"])
def test_a_change_in_the_middle_with_size_and_time_kept_is_noticed(count, tmp_path, old):
    assert count() == "abo"
    for store in ("markers", "counts") * old:
        as_first_release(tmp_path / "out" / store)
    change_in_the_middle(tmp_path / "reads" / "b.fa")
    assert count() == "b"
    change_in_the_middle(tmp_path / "other.fa")
    assert "o" in count()


def test_a_new_name_or_new_rights_need_no_recount(count, tmp_path):
    count()
    (tmp_path / "reads" / "b.fa").rename(tmp_path / "reads" / "c.fa")
    (tmp_path / "other.fa").chmod(0o444)
    assert count() == "" and gp.read_counts(tmp_path / "out").sample_names == ["a", "c"]


def test_counts_with_checksums_open_and_any_flipped_bit_is_noticed(tmp_path):
    store = shutil.copytree(FIXTURES / "counts_v1_checksums", tmp_path / "counts")
    assert gp.load(store) == gp.load(FIXTURES / "counts_v1")
    for name, data in contents(store).items():
        for at in range(0, len(data), 1 if name == "meta.json" else 13):
            flip(store / name, at, at % 8)
            with pytest.raises(StoreDamagedError):
                gp.load(store)
            assert is_store(store)
            (store / name).write_bytes(data)


@pytest.mark.parametrize(
    ("file", "again"), [("counts/*hits.npy", "ab"), ("markers/*slots.npy", "o"), ("counts/meta.json", "ab")]
)
def test_a_damaged_store_is_made_again(count, tmp_path, file, again):
    count()
    before = contents(tmp_path / "out")
    flip(next((tmp_path / "out").glob(file)), -4)
    assert count() == again and contents(tmp_path / "out") == before


def test_a_command_that_cannot_make_a_damaged_index_refuses_it(count, tmp_path, capsys):
    count()
    flip(next((tmp_path / "out").glob("markers/*slots.npy")), -4)
    assert main(["count", str(tmp_path / "out/markers"), str(tmp_path / "reads"), "-o", str(tmp_path / "c")]) == 1
    assert "does not match its checksum" in capsys.readouterr().err


def test_a_damaged_checkpoint_is_counted_again(count, tmp_path):
    flip(interrupted(count, tmp_path), 128 + 16)
    assert count() == "ab"


def test_a_store_of_another_command_is_used_but_never_replaced(count, tmp_path):
    count()
    shutil.rmtree(store := tmp_path / "out" / "counts")
    run_count(tmp_path / "out" / "markers", [tmp_path / "reads"], store)
    before = contents(store)
    assert count() == ""
    (tmp_path / "reads" / "b.fa").unlink()
    with pytest.raises(gp.GraphphaseError, match="written by `count`"):
        count()
    assert contents(store) == before


def test_a_users_array_in_a_store_is_not_lost(count, tmp_path):
    count()
    (tmp_path / "out" / "counts" / "99.mine.npy").write_text("mine")
    with pytest.raises(gp.GraphphaseError, match=r"would delete 99\.mine\.npy"):
        count()


def test_warnings_stay_with_what_they_were_true_of(count, tmp_path, caplog):
    def heard(action, *arguments):
        caplog.clear()
        action(*arguments)
        return [sum(words in message for message in caplog.messages) for words in ("no sequence", "is odd", "is empty")]

    (tmp_path / "graph.gfa").write_text(f"S\tu\t{NODE}\nS\tv\t*\tLN:i:50\n")
    (tmp_path / "reads" / "c.fa").touch()
    interrupted(count, tmp_path)
    assert heard(count) == heard(count) == [1, 1, 1]
    assert heard(run_count, tmp_path / "out/markers", [tmp_path / "reads"], tmp_path / "counts.tsv") == [1, 1, 1]
    for counts in ("out", "out/counts", "counts.tsv"):
        assert heard(given_counts, [tmp_path / counts]) == [1, 1, 1]


def test_counts_that_the_first_release_made_of_a_cut_file_are_not_reused(tmp_path):
    (file := tmp_path / "a.fa.gz").write_bytes(bgzip(f">1\n{NODE}\n".encode()))
    (tmp_path / "cut.fa.gz").write_bytes(file.read_bytes().removesuffix(END))
    (saved := tmp_path / "checkpoint").touch()
    assert verified_seal([file], None, saved) and not verified_seal([tmp_path / "cut.fa.gz"], None, saved)
