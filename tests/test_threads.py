import os
import threading
from itertools import count, islice

import pytest

from graphphase._threads import ordered_map, thread_count


def test_the_default_is_the_cores_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 3, 5}, raising=False)
    assert [thread_count(threads) for threads in (None, 0, 7)] == [3, 1, 7]


def test_results_keep_their_order_when_a_later_item_finishes_first():
    second_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_done.wait(60)
        second_done.set()
        return 10 * item

    assert list(ordered_map(work, range(9), 2)) == list(range(0, 90, 10))


def test_one_thread_works_in_the_caller():
    assert list(ordered_map(lambda item: threading.get_ident(), [0], 1)) == [threading.get_ident()]


@pytest.mark.parametrize("threads", [1, 3])
def test_input_is_read_only_a_little_ahead(threads):
    items = count()
    results = ordered_map(str, items, threads)
    assert list(islice(results, 2)) == ["0", "1"]
    results.close()
    assert next(items) <= 2 + 2 * threads


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_arrives_in_its_turn_and_leaves_no_thread_running(threads):
    before = set(threading.enumerate())
    results = ordered_map(lambda item: 6 // item, [3, 2, 0, 1], threads)
    assert list(islice(results, 2)) == [2, 3]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert set(threading.enumerate()) <= before
