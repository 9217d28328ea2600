"""Batches on a Dask cluster. The scheduler runs a lost worker's batches again elsewhere."""

import logging
import time
from collections.abc import Generator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any
from uuid import uuid4

from gkq_cli.core.errors import GkqError, InputError, missing_extra, quoted
from gkq_cli.core.version import __version__
from gkq_cli.sweeps.plan import Batch, Results, run_batch

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 60
_IN_FLIGHT = 1000


def _run_remotely(batch: Batch, version: str) -> Results:
    if version != __version__:
        raise GkqError(f"A worker has gkq {__version__}, not {version}. Install the same on all.")
    return run_batch(batch)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    logging.disable(logging.ERROR)  # Dask logs tracebacks for what is reported plainly below
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise GkqError(
            f"No Dask scheduler answers at {quoted(address)}. Start one with `dask scheduler`."
        ) from None
    except (ValueError, TypeError):
        raise InputError(
            f"{quoted(address)} is not an address. Write it like tcp://HOST:8786."
        ) from None


def on_cluster(batches: Sequence[Batch], address: str) -> Generator[Results, None, None]:
    client = _connect(address)
    try:
        yield from _results(client, batches)
    except GkqError:
        raise
    except Exception as error:
        raise GkqError(
            f"The Dask cluster failed ({type(error).__name__}). Check that the scheduler runs and "
            "that every worker has gkq; with --resume FILE, finished cases are kept."
        ) from error
    finally:
        with suppress(Exception):
            client.close(timeout=2)


def _results(client: Any, batches: Sequence[Batch]) -> Generator[Results, None, None]:
    waiting, staffed = iter(batches), time.monotonic()
    running: set[Any] = set()
    while running := running | {
        # Inside a partial, the batch is opaque to Dask, which would rebuild its tuples.
        client.submit(partial(_run_remotely, batch, __version__), key=f"gkq-{uuid4().hex}")
        for batch in islice(waiting, _IN_FLIGHT - len(running))
    }:
        # A result is fetched only once it is there, so that waiting can always time out.
        done = {future for future in running if future.done()}
        for future in done:
            with suppress(TimeoutError):  # its worker has just died, so it will be run again
                yield future.result(timeout=1)
                running.remove(future)
        if done or client.nthreads():
            staffed = time.monotonic()
        elif time.monotonic() - staffed > NO_WORKER_SECONDS:
            raise GkqError(
                f"The scheduler has had no worker for {NO_WORKER_SECONDS} seconds. Start some "
                "with `dask worker`; with --resume FILE, finished cases are kept."
            )
        time.sleep(0 if done else 0.05)
