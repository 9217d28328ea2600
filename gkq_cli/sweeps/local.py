"""Batches on the cores of this machine."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from gkq_cli.core import progress
from gkq_cli.core.errors import GkqError
from gkq_cli.sweeps.plan import Batch, Results, run_batch


def _start_worker(parent: int) -> None:
    # Ctrl-C reaches the whole group; the parent answers it, and then ends the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    progress.listen(None)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed outright cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(4)


def on_cores(batches: Sequence[Batch], jobs: int) -> Generator[Results, None, None]:
    # Forking spares each worker the imports, where it is safe.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(min(jobs, len(batches)), context, _start_worker, (os.getpid(),))
    waiting = iter(batches)
    running: set[Future[Results]] = set()
    try:
        while running := running | {
            pool.submit(run_batch, b) for b in islice(waiting, 4 * jobs - len(running))
        }:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield future.result()
    except BrokenProcessPool:
        raise GkqError(
            "A worker process died, perhaps for lack of memory. Try fewer --jobs; with --resume "
            "FILE, finished cases are kept."
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown(cancel_futures=True)
