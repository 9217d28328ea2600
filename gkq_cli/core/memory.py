"""C libraries end the process when they are refused memory. These make that ending ours."""

import ctypes
import os
import signal
import sys

_FAILED = 4
_callbacks: list[object] = []  # C holds only their addresses


def memory_is_limited() -> bool:
    """Whether an allocation can be refused. Otherwise the system grants it, and may kill later."""
    if sys.platform == "win32":
        return False
    import resource

    kinds = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    return any(resource.getrlimit(kind)[0] != resource.RLIM_INFINITY for kind in kinds)


def exit_on_abort(message: bytes) -> None:
    """End with `message` and code 4 when FLINT or GMP aborts.

    abort() never returns to the interpreter, so the handler has to be one that C calls. It may run
    Python because abort() raises the signal in its own thread, at a known point.
    """
    if sys.platform == "win32":
        return

    def leave(number: int) -> None:
        try:
            os.write(2, message)
        finally:
            os._exit(_FAILED)

    _callbacks.append(handler := ctypes.CFUNCTYPE(None, ctypes.c_int)(leave))
    libc = ctypes.CDLL(None)
    libc.signal(signal.SIGABRT, handler)
    # FLINT complains on C's stdout, where the data goes. Only glibc lets us point that elsewhere.
    if hasattr(libc, "gnu_get_libc_version"):
        ctypes.c_void_p.in_dll(libc, "stdout").value = ctypes.c_void_p.in_dll(libc, "stderr").value


def overrule_c_exit() -> None:
    """OpenBLAS calls exit(1), and 1 means refuted. Make C's exit give 4; gkq never uses it."""
    if sys.platform == "linux" and memory_is_limited():
        libc = ctypes.CDLL(None)
        libc["__cxa_atexit"](libc._exit, ctypes.c_void_p(_FAILED), None)
