"""No command loses a file that it did not write, under any name that it can write."""

import json
import shutil
from dataclasses import replace

import pytest

from graphphase.cli.main import COMMANDS, main
from graphphase.formats.files.claims import NUMBER, Claim
from graphphase.formats.store.folders import is_store
from graphphase.tools.demo import command as demo
from tests.helpers.commands import PRINTING, Commands
from tests.helpers.folders import contents

WRITING = sorted(set(COMMANDS) - PRINTING)
MINE = b"a user's own\n"


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo, "DEMO", replace(demo.DEMO, chromosomes=1, length=40_000, offspring=24))
        yield Commands(tmp_path_factory.mktemp("commands"))


def plant(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(MINE)


def is_record(name):
    return name.endswith(".record")


def stores_in(out):
    return [path.relative_to(out).as_posix() for path in out.rglob("*") if is_store(path)]


@pytest.mark.parametrize("command", WRITING)
def test_all_that_is_written_is_recorded(commands, command):
    """Only claimed names get into a record, so the names that are claimed cannot fall behind those that are written."""
    out = commands.result(command)
    files, stores = contents(out), tuple(f"{store}/" for store in stores_in(out))
    recorded = {
        (out / name).parent / entry for name in filter(is_record, files) for entry in json.loads(files[name])["files"]
    }
    assert files and recorded == {out / name for name in files if not is_record(name) and not name.startswith(stores)}


@pytest.mark.parametrize("command", WRITING)
def test_a_copy_takes_a_rerun_and_a_foreign_file_under_any_name_is_refused(
    commands, command, tmp_path, monkeypatch, capsys
):
    done, check, claimed = commands.result(command), Claim.check, set()

    def listening(claim, inputs):
        claimed.update((claim.folder / name.replace(NUMBER, "07")).relative_to(copy) for name in claim.names)
        check(claim, inputs)

    plant((copy := shutil.copytree(done, tmp_path / "copy", copy_function=shutil.copy)) / "notes.txt")
    words = commands.words(command, copy)
    with monkeypatch.context() as patch:
        patch.setattr(Claim, "check", listening)
        assert main(words) == 0
    assert contents(copy).keys() == {*contents(done), "notes.txt"} and (copy / "notes.txt").read_bytes() == MINE

    records = filter(is_record, contents(done))
    within_stores = [f"{store}/{name}" for store in stores_in(done) for name in ("meta.json", "00.mine.npy")]
    for number, name in enumerate(sorted({*map(str, claimed), *stores_in(done), *within_stores, *records})):
        plant((out := tmp_path / str(number)) / name)
        capsys.readouterr()
        assert main(commands.words(command, out)) == 1, name
        assert str(out) in capsys.readouterr().err and contents(out) == {name: MINE}, name


@pytest.mark.parametrize("command", sorted(set(WRITING) - {"markers", "demo"}))
def test_an_edited_result_is_refused(commands, command, tmp_path, capsys):
    out = shutil.copytree(commands.result(command), tmp_path / "out")
    before, stores = contents(out), tuple(f"{store}/" for store in stores_in(out))
    for name in (name for name in before if not is_record(name) and not name.startswith(stores)):
        edited = before[name][:-1] + b"?"
        (out / name).write_bytes(edited)
        assert main(commands.words(command, out)) == 1
        assert f"{name} has been changed" in capsys.readouterr().err and contents(out) == before | {name: edited}
        (out / name).write_bytes(before[name])
