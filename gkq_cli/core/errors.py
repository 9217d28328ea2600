"""The errors that gkq raises on purpose. Each message names a cause and a remedy."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


class GkqError(Exception):
    """gkq could not do what was asked."""


class InputError(GkqError, ValueError):
    """The request or a file is wrong, or is past a limit."""


class PrecisionError(GkqError, ArithmeticError):
    """The answer was still not settled at the highest precision allowed."""


class GkqWarning(UserWarning):
    """A result that is right, but easy to misread."""


class Caution(str):
    """A notice that a Python program gets as a GkqWarning, not only among a rule's notes."""


def as_gkq_error(error: BaseException) -> GkqError:
    """Any error in plain words. The result holds no traceback, so no memory, and it pickles."""
    if isinstance(error, GkqError):
        kind = next(k for k in (InputError, PrecisionError, GkqError) if isinstance(error, k))
        return kind(str(error))
    if isinstance(error, MemoryError):
        return GkqError("Out of memory. Ask for less, or allow the process more.")
    if os.environ.get("GKQ_DEBUG"):
        sys.excepthook(type(error), error, error.__traceback__)
    return GkqError(
        f"gkq failed unexpectedly ({type(error).__name__}: {error}). Please report this command; "
        "set GKQ_DEBUG=1 for a traceback."
    )


def exit_code(error: GkqError) -> int:
    """Never 1, which means that a claim is refuted."""
    return 2 if isinstance(error, InputError) else 3 if isinstance(error, PrecisionError) else 4


def quoted(text: object) -> str:
    """Show a user's text in a message, short and with no control characters."""
    shown = str(text)
    return repr(shown if len(shown) <= 40 else shown[:37] + "...")


@contextmanager
def prefixed(start: str) -> Iterator[None]:
    """Put `start`, which says where the fault is, before any InputError's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{start}{error}") from None


def refuse_with(chosen: str, others: Mapping[str, object]) -> None:
    """Refuse any of the `others`, by name, that is given beside the option `chosen`."""
    for other, value in others.items():
        if value is not None:
            raise InputError(f"{other} does not go with {chosen}. Drop one of them.")


def missing_extra(option: str, extra: str) -> GkqError:
    return GkqError(
        f"{option} needs the '{extra}' extra. In a clone of gkq, run: pip install '.[{extra}]'"
    )
