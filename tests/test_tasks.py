import os
import pickle
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from graphphase import _tasks
from graphphase._log import collect_warnings, log
from graphphase._tasks import ordered_tasks, run_tasks
from graphphase.errors import GraphphaseError, UsageError


class AtOnce(Executor):
    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


def test_a_stream_keeps_its_order_and_is_read_only_so_far_ahead():
    source = iter(range(1000))
    results = ordered_tasks(str, source, 1, AtOnce())
    assert next(results) == "0" and next(source) == _tasks.IN_FLIGHT
    assert list(results) == [str(n) for n in range(1, 1000) if n != _tasks.IN_FLIGHT]


def test_a_mapped_array_is_sent_as_its_place(tmp_path):
    np.save(file := tmp_path / "a.npy", values := np.arange(200_000).reshape(-1, 4))
    mapped = np.asarray(np.load(file, mmap_mode="r"))
    sent = _tasks._packed(mapped[100:])
    assert len(sent) < 10_000 and (pickle.loads(sent) == values[100:]).all()
    assert (pickle.loads(_tasks._packed(mapped[:, 1])) == values[:, 1]).all()
    for other in (values + 1, values[:10]):
        file.unlink()
        with pytest.raises(GraphphaseError, match="cannot see"):
            pickle.loads(sent)
        np.save(file, other)
        with pytest.raises(GraphphaseError, match="replaced"):
            pickle.loads(sent)


def test_the_first_fault_is_reported_however_late_it_comes():
    def work(number):
        time.sleep(0.1 * (number < 2))
        if number in (1, 3):
            raise GraphphaseError(f"fault {number}")
        return number

    done = {}
    with ThreadPoolExecutor(4) as pool, pytest.raises(GraphphaseError, match="fault 1"):
        run_tasks(work, range(4), pool, done.__setitem__)
    assert done == {0: 0, 2: 2}


def test_a_workers_warnings_reach_the_caller_and_its_death_is_a_message():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        with collect_warnings() as warnings:
            list(ordered_tasks(log.warning, ["one", "two", "one"], 1, pool))
        assert warnings == ["one", "two"]
        with pytest.raises(GraphphaseError, match="a worker died"):
            list(ordered_tasks(os._exit, [1], 1, pool))


def test_what_cannot_be_sent_is_named():
    with pytest.raises(UsageError, match="top level"):
        list(ordered_tasks(lambda item: item, [1], 1, AtOnce()))
    with pytest.raises(TypeError, match="Executor"):
        list(ordered_tasks(str, [1], 1, "tcp://scheduler"))
    with pytest.raises(GraphphaseError, match=r"not 0\.0"):
        _tasks._run("0.0", ("", 0), b"", b"")


def test_the_tasks_of_one_process_share_one_map_of_a_file(tmp_path):
    np.save(file := tmp_path / "a.npy", np.arange(200_000))
    sent = _tasks._packed(np.asarray(np.load(file, mmap_mode="r")))
    with ThreadPoolExecutor(4) as pool:
        arrays = list(pool.map(pickle.loads, [sent] * 4))
    assert len({array.ctypes.data for array in arrays}) == 1 and not arrays[0].flags.writeable
    del arrays
    assert not any(key[0] == str(file) for key in _tasks._maps)
