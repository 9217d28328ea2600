"""The errors that gkq raises on purpose. Each message names a cause and a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class GkqError(Exception):
    """gkq could not do what was asked."""


class InputError(GkqError, ValueError):
    """The request or a file is wrong, or is past a limit."""


class PrecisionError(GkqError, ArithmeticError):
    """The answer was still not settled at the highest precision allowed."""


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


def missing_extra(option: str, extra: str) -> GkqError:
    return GkqError(
        f"{option} needs the '{extra}' extra. In a clone of gkq, run: pip install '.[{extra}]'"
    )
