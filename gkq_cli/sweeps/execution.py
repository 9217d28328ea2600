"""How a sweep is to be run."""

from typing import NamedTuple


class Execution(NamedTuple):
    jobs: int | None = None
    shard: tuple[int, int] | None = None
    resume: str | None = None
    scheduler: str | None = None
