"""Ctrl-C during a long call into C, where Python's signal handlers cannot run."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def stop(number: int, frame: object) -> None:
    """The command line's handler: unwind, so that temporary files and workers are cleared."""
    raise KeyboardInterrupt


@contextmanager
def long_call() -> Iterator[None]:
    """Let a stop signal end the process at once. A program with its own handlers keeps them."""
    in_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in STOP_SIGNALS if in_main and signal.getsignal(number) is stop]
    try:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        yield
    finally:
        for number in ours:
            signal.signal(number, stop)
