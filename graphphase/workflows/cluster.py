"""`--scheduler`: a Dask cluster as an executor."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import ExitStack, contextmanager

from graphphase._log import log
from graphphase.errors import GraphphaseError, UsageError

CONNECT_SECONDS = 20
INSTALL = 'run pip install ".[cluster]" in the graphphase folder'


@contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    """Dask logs a traceback for each fault that it then raises."""
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def dask_executor(address: str | None) -> Iterator[Executor | None]:
    """The workers of the scheduler at `address`; None without one."""
    if address is None:
        yield None
        return
    if not address.strip():  # Dask would take it for a request to start a cluster
        raise UsageError("the scheduler's address is empty", "give the one that `dask scheduler` prints")
    try:
        import dask
        from distributed import Client, KilledWorker
        from distributed.client import ClosedClientError
    except ImportError:
        raise GraphphaseError("--scheduler needs Dask, which is not installed", INSTALL) from None

    with ExitStack() as stack:
        for name in ("distributed", "distributed.client", "tornado.application"):
            stack.enter_context(_silenced(logging.getLogger(name)))
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}))
        try:
            client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError) as error:
            hint = "start `dask scheduler`, and give the address that it prints"
            raise GraphphaseError(f"no Dask scheduler answers at {address} ({error})", hint) from None
        if threads := client.nthreads():
            log.info("%s: %d workers with %d threads in all", address, len(threads), sum(threads.values()))
        else:
            log.warning("%s has no worker yet, so the work will wait for `dask worker %s`", address, address)
        try:
            yield client.get_executor(pure=False)
        except KilledWorker:
            hint = "give the workers more memory or fewer threads, and run again"
            raise GraphphaseError("one task has ended every worker that tried it", hint) from None
        except (CancelledError, ClosedClientError):
            raise GraphphaseError(f"the scheduler at {address} is lost", "start it, and run again") from None
