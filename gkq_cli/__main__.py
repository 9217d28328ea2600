"""The process: signals, and the exit code for each way in which it can end."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress

from gkq_cli.core.errors import as_gkq_error, exit_code
from gkq_cli.core.interrupts import STOP_SIGNALS, stop
from gkq_cli.core.memory import exit_on_abort, overrule_c_exit

INTERRUPTED = 130
_ABORTED = b"Error: The arithmetic ran out of memory, or failed. Ask for less, or allow more.\n"


def _fail(code: int, message: str) -> int:
    with suppress(OSError, AttributeError):
        sys.stderr.write(f"{message}\n")
    return code


def run(arguments: list[str]) -> int:
    """Run a command and return its exit code. Only a refuted claim gives 1."""
    try:
        from gkq_cli.commands.group import invoke

        return invoke(arguments)
    except KeyboardInterrupt:
        return _fail(INTERRUPTED, "Interrupted.")
    except BrokenPipeError:
        return 0
    except BaseException as error:
        plain = as_gkq_error(error)
        return _fail(exit_code(plain), f"Error: {plain}")


def _reserve_frames() -> None:
    """Give `run` a frame so large that the block which holds it has room for all that it calls.

    CPython keeps frames in blocks of 16 kB, and maps and unmaps one at each call across the edge.
    Where the edge falls is chance. Inside numpy's import it costs a tenth of a small table's time.
    """
    run.__code__ = run.__code__.replace(co_stacksize=2**15)


def main() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, stop)
    code = INTERRUPTED  # until run() returns
    exit_on_abort(_ABORTED)
    overrule_c_exit()
    # The first registered runs last. Leaving there spares the interpreter's slow teardown.
    atexit.register(lambda: os._exit(code))
    # No array here is large enough for BLAS threads to repay the time they take to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # numbers by the million, and hardly a cycle among them
    _reserve_frames()
    code = run(sys.argv[1:])
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if sys.stdout is not None:
        # Every write has been flushed, or has failed and been reported. Do not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    with suppress(OSError, AttributeError):
        sys.stderr.flush()
    sys.exit(code)


if __name__ == "__main__":
    main()
