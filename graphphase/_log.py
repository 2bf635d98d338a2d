"""Messages and progress. Everything goes through the `graphphase` logger, which the CLI points at stderr."""

from __future__ import annotations

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("graphphase")

SECONDS_BETWEEN_LINES = 15.0  # when stderr is a file, as in a cluster job


@contextmanager
def progress(label: str | None, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a thread-safe `advance(amount)`: a bar on a terminal, an occasional line elsewhere, nothing unlabelled."""
    if label is None:
        yield lambda amount: None
        return
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda amount: bar.advance(task, amount)
        return

    lock = threading.Lock()
    done, shown = 0.0, time.monotonic()

    def advance(amount: float) -> None:
        nonlocal done, shown
        with lock:
            done += amount
            if time.monotonic() - shown >= SECONDS_BETWEEN_LINES:
                shown = time.monotonic()
                log.info("%s: %.0f%%", label, 100 * min(1.0, done / max(total, 1e-9)))

    yield advance


@contextmanager
def silenced() -> Iterator[None]:
    """For a side run, whose messages are not true of the user's."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Yield a list that receives every warning logged meanwhile, for a run's summary."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())
            if alone and logging.lastResort:  # adding a handler must not silence Python's default one
                logging.lastResort.handle(record)

    alone = not log.hasHandlers()
    collector = Collector(logging.WARNING)
    log.addHandler(collector)
    try:
        yield messages
    finally:
        log.removeHandler(collector)
