import gzip
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from graphphase.errors import GraphphaseError
from graphphase.formats.files.output import atomic_write, protect_inputs


def write(path, data=b"new"):
    with atomic_write(path) as out:
        out.write(data)


def test_a_file_gets_its_name_only_when_complete(tmp_path):
    path = tmp_path / "new" / "folder" / "out.txt"
    with atomic_write(path) as out:
        out.write(b"new")
        assert not path.exists()
    assert path.read_bytes() == b"new" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("name", ["out.txt", "out.gz"])
def test_an_interruption_keeps_the_old_file_and_leaves_nothing_else(tmp_path, name):
    path = tmp_path / name
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as out:
        out.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]


def test_gzip_output_holds_neither_name_nor_time(tmp_path):
    write(tmp_path / "a.gz")
    write(tmp_path / "b.gz")
    packed = (tmp_path / "a.gz").read_bytes()
    assert gzip.decompress(packed) == b"new"
    assert packed == (tmp_path / "b.gz").read_bytes() and packed[4:8] == bytes(4)


def test_a_symbolic_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "target").read_bytes() == b"new"


def test_a_pipe_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        write(pipe)
        assert received.result() == b"new"
    assert pipe.is_fifo()


def test_the_longest_name_can_be_written(tmp_path):
    write(tmp_path / ("n" * 255))
    assert (tmp_path / ("n" * 255)).read_bytes() == b"new"


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(GraphphaseError, match="is a folder"):
        write(tmp_path)


def test_an_input_is_protected_under_any_name_and_nothing_else_is(tmp_path):
    source = tmp_path / "data" / "in.gfa"
    write(source)
    write(tmp_path / "data" / "in.gfa.old")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    protect_inputs([tmp_path / "data" / "in.gfa.old", tmp_path / "new"], [source, tmp_path / "absent"])
    for output in ("data/in.gfa", "data/../data/in.gfa", "soft", "hard", "data", "."):
        with pytest.raises(GraphphaseError, match="would overwrite the input"):
            protect_inputs([tmp_path / output], [source])
