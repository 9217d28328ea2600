"""How long loops say where they are. They are silent until a front end listens."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol, TypeVar

T = TypeVar("T")


class Listener(Protocol):
    def update(self, task: object, label: str, done: int, total: int) -> None: ...

    def finish(self, task: object) -> None: ...


_listener: Listener | None = None


def listen(listener: Listener | None) -> None:
    global _listener
    _listener = listener


def counting(pairs: Iterable[tuple[T, int]], label: str, total: int) -> Iterator[T]:
    """Yield each item of (item, size) pairs, reporting the sizes that have gone by."""
    listener, task, done = _listener, object(), 0
    try:
        for item, size in pairs:
            if listener:
                listener.update(task, label, done, total)
            yield item
            done += size
    finally:
        if listener:
            listener.finish(task)


def track(items: Sequence[T], label: str) -> Iterable[T]:
    if _listener is None:
        return items
    return counting(((item, 1) for item in items), label, len(items))
