"""The one notice that a run will be long: from what the work expects, or else from its pace."""

import time
from collections.abc import Callable
from contextlib import suppress

from gkq_cli.core.progress import Loop

LONG_SECONDS = 30
_WORTH_SAYING = 10  # seconds still to come
_TRIAL_SECONDS = 2  # for which a loop runs before its pace is believed
_UNITS = (("day", 86400), ("hour", 3600), ("minute", 60))


def roughly(seconds: float) -> str:
    """With no more figures than an estimate has earned."""
    if seconds < 45:
        return "half a minute"
    unit, length = next(pair for pair in _UNITS if seconds >= 1.5 * pair[1] or pair is _UNITS[-1])
    count = max(round(float(f"{seconds / length:.1g}")), 1)
    return "a minute" if count == 1 else f"{count:,} {unit}s"


class Forecast:
    def __init__(
        self, say: Callable[[str], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._say, self._clock, self._said = say, clock, False
        self._start: float | None = None  # of the work, which may first wait for its input
        self._began: dict[Loop, float] = {}

    def expect(self, seconds: Callable[[], float]) -> None:
        if not self._said:
            with suppress(Exception):  # a failed guess must not cost the work, which may succeed
                self._consider(seconds(), self._now())

    def update(self, loop: Loop, done: float) -> None:
        if self._said or not loop.steady:
            return
        now = self._now()
        spent = now - self._began.setdefault(loop, now)
        if done and spent >= _TRIAL_SECONDS:
            self._consider(spent * (loop.total - done) / done, now)

    def finish(self, loop: Loop) -> None:
        self._began.pop(loop, None)

    def _now(self) -> float:
        """Seconds since the work began."""
        now = self._clock()
        if self._start is None:
            self._start = now
        return now - self._start

    def _consider(self, left: float, now: float) -> None:
        if left > _WORTH_SAYING and now + left > LONG_SECONDS:
            self._said = True
            self._say(f"This will take roughly {roughly(left)}{' more' * (now > _WORTH_SAYING)}.")
