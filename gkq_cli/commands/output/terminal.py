"""What people see: notices, progress bars and Rich tables. Rich is imported only when shown."""

import io
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from gkq_cli.commands.output.forecast import Forecast
from gkq_cli.core import progress

_QUIET_SECONDS = 0.5  # work that ends sooner shows no bar
_REDRAW_SECONDS = 0.1
_GAP = 3  # characters between two columns
_NUMBER = 24  # characters in the longest float64


class _Bars:
    """One bar for each loop that has run long enough to be worth watching."""

    def __init__(self) -> None:
        self._display: Any = None
        self._tasks: dict[progress.Loop, tuple[float, float]] = {}  # how far each is, and its start
        self._shown: dict[progress.Loop, Any] = {}
        self._next = time.monotonic() + _QUIET_SECONDS

    def update(self, loop: progress.Loop, done: float) -> None:
        if loop.total < 2:
            return
        now = time.monotonic()
        self._tasks[loop] = done, self._tasks[loop][1] if loop in self._tasks else now
        if now >= self._next:
            self._next = now + _REDRAW_SECONDS
            self._draw(now)

    def finish(self, loop: progress.Loop) -> None:
        self._tasks.pop(loop, None)
        if loop in self._shown:
            self._display.remove_task(self._shown.pop(loop))
        if not self._tasks:
            self.close()

    def expect(self, seconds: Callable[[], float]) -> None:
        """A bar goes by the pace alone."""

    def _draw(self, now: float) -> None:
        if self._display is None:
            from rich.console import Console
            from rich.progress import Progress

            # No drawing thread, since workers are forked, and the cursor stays in case we die.
            self._display = Progress(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._display.start()
            self._display.console.show_cursor(True)
        for depth, (loop, (done, began)) in enumerate(self._tasks.items()):
            if loop not in self._shown and (depth == 0 or now - began > _QUIET_SECONDS):
                self._shown[loop] = self._display.add_task(
                    loop.label, total=loop.total, completed=done
                )
            if loop in self._shown:
                self._display.update(self._shown[loop], completed=done)
        self._display.refresh()

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()
        self._display, self._shown = None, {}


@contextmanager
def progress_bars() -> Iterator[None]:
    bars = _Bars()

    def say(note: str) -> None:
        bars.close()  # they come back below the note
        notify(note)

    progress.listen(Forecast(say), bars if sys.stderr and sys.stderr.isatty() else None)
    try:
        yield
    finally:
        progress.listen(None)
        bars.close()


def notify(*notes: str) -> None:
    with suppress(OSError, AttributeError):  # a closed stderr must not cost the user the data
        sys.stderr.write("".join(f"{note}\n" for note in notes))
        sys.stderr.flush()


def _per_line(widths: Sequence[int], room: int) -> int:
    """How many columns fit side by side, when the later ones go under the first."""
    for count in range(len(widths), 1, -1):
        if sum(max(widths[i::count]) + _GAP for i in range(count)) - 1 <= room:
            # As few as need no more lines, so that the lines are about equally full.
            even = math.ceil(len(widths) / math.ceil(len(widths) / count))
            fits = sum(max(widths[i::even]) + _GAP for i in range(even)) - 1 <= room
            return even if fits else count
    return 1


def rich_table(
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    title: str | None,
    caption: str | None,
    on_terminal: bool,
    stacking: bool = False,
) -> bytes:
    """No number is cut, and no text is read as markup.

    With `stacking`, a row that is too wide takes several lines, so that its numbers stay whole.
    Otherwise the longest cells are folded.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    text = io.StringIO()
    console = Console(file=text, force_terminal=on_terminal, width=None if on_terminal else 10**6)
    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(columns, *cells, strict=True)]
    count = _per_line(widths, console.width) if stacking else len(columns)
    short = [width if width <= _NUMBER and not stacking else 0 for width in widths]
    kept = sum(width or _NUMBER // 2 for width in short) + _GAP * count <= console.width
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, leading=int(count < len(columns)))
    for i in range(count):
        lines = -(-len(columns) // count)  # headings sit at the bottom of their cell
        names = [*columns[i::count], ""][:lines]
        table.add_column("\n".join(names), overflow="fold", no_wrap=kept and short[i] > 0)
    for row in cells:
        table.add_row(*(Text("\n".join(row[i::count])) for i in range(count)))
    for piece in (title and Text(title, style="bold"), table, caption and Text(caption)):
        if piece:
            console.print(piece)
    return text.getvalue().encode()
