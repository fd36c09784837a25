"""Doing a recalculation's work units on a Dask cluster. Workers need no access to the store."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from gasledger.config.errors import InputError, Option

from .recalculation import Engine
from .work_units import Outcome, WorkUnit, work

_PATIENCE_S = 30


@contextmanager
def cluster_engine(address: str) -> Iterator[Engine]:
    try:
        import distributed
    except ImportError:
        raise InputError(Option("scheduler"), " needs the 'dask' extra of gasledger") from None
    _threads_now(address)  # refuses an address that is not a scheduler's
    with _failures_named(address):
        connect: Any = distributed.Client
        client = connect(address, timeout=_PATIENCE_S, set_as_default=False)

    def outcome_of(future: Any) -> Outcome:
        while True:
            with _failures_named(address), suppress(TimeoutError):
                outcome: Outcome = future.result(timeout=5)
                return outcome
            _ready_threads(address)

    def engine(work_units: Iterator[WorkUnit]) -> Iterator[Outcome]:
        # Enough to keep each worker busy, and few enough to bound the memory here.
        most_under_way = 2 * _ready_threads(address)
        futures: deque[Any] = deque()
        for work_unit in work_units:
            with _failures_named(address):
                futures.append(client.submit(_work_on_release, _release(), work_unit, pure=False))
            if len(futures) >= most_under_way:
                yield outcome_of(futures.popleft())
        while futures:
            yield outcome_of(futures.popleft())

    try:
        yield engine
    finally:
        _close_quietly(client)


def _close_quietly(client: Any) -> None:
    """The recalculation is committed or undone by now, and that is what the user must hear."""
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with suppress(OSError):
            client.close(timeout=5)
    finally:
        log.setLevel(level)


@contextmanager
def _failures_named(address: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
        raise InputError(f"the cluster at {address} failed ({cause}); nothing changed") from None


def _ready_threads(address: str) -> int:
    deadline = time.monotonic() + _PATIENCE_S
    while not (threads := _threads_now(address)):
        if time.monotonic() > deadline:
            raise InputError(f"the cluster at {address} has no worker; nothing changed")
        time.sleep(0.5)
    return threads


def _threads_now(address: str) -> int:
    """Asked on a connection of our own: a Client waits without end for a silent peer."""
    try:
        peer = asyncio.run(asyncio.wait_for(_identity(address), _PATIENCE_S))
    except (OSError, ValueError) as error:
        cause = str(error) or f"no reply in {_PATIENCE_S} s"
        raise InputError(
            f"no Dask scheduler answers at {address} ({cause}); nothing changed. "
            "A scheduler's port is usually 8786, and 8787 is the dashboard's"
        ) from None
    if "workers" not in peer:
        raise InputError(f"{address} is a Dask worker; give the address of its scheduler")
    return sum(worker["nthreads"] for worker in peer["workers"].values())


async def _identity(address: str) -> Any:
    import distributed

    dask: Any = distributed
    secured = dask.Security().get_connection_args("client")
    async with dask.rpc(address, timeout=_PATIENCE_S, connection_args=secured) as peer:
        return await peer.identity()


def _release() -> str:
    return version("gasledger")


def _work_on_release(release: str, work_unit: WorkUnit) -> Outcome:
    if release != _release():
        raise InputError(f"a worker runs gasledger {_release()}, and this is {release}")
    return work(work_unit)
