"""The process: signals, and the exit code for each way in which it can end."""

import gc
import os
import signal
import sys
from contextlib import suppress

from gkq_cli.core.errors import GkqError, InputError, PrecisionError
from gkq_cli.core.interrupts import STOP_SIGNALS, stop

BAD_INPUT, UNDECIDED, FAILED, INTERRUPTED = 2, 3, 4, 130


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
    except InputError as error:
        return _fail(BAD_INPUT, f"Error: {error}")
    except PrecisionError as error:
        return _fail(UNDECIDED, f"Error: {error}")
    except GkqError as error:
        return _fail(FAILED, f"Error: {error}")
    except MemoryError:
        return _fail(FAILED, "Error: Out of memory. Ask for less, or allow the process more.")
    except BaseException as error:
        if os.environ.get("GKQ_DEBUG"):
            sys.excepthook(type(error), error, error.__traceback__)
        return _fail(
            FAILED,
            f"Error: gkq failed unexpectedly ({type(error).__name__}: {error}). Please report "
            "this command; set GKQ_DEBUG=1 for a traceback.",
        )


def main() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, stop)
    # No array here is large enough for BLAS threads to repay the time they take to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # numbers by the million, and hardly a cycle among them
    code = run(sys.argv[1:])
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if sys.stdout is not None:
        # Every write has been flushed, or has failed and been reported. Do not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # spares the interpreter a last, slow collection
    sys.exit(code)


if __name__ == "__main__":
    main()
