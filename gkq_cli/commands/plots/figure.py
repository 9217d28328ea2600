"""Drawing and saving plots. Values arrive as base-10 logs, so none is too small to draw."""

import importlib.util
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from gkq_cli.core.errors import GkqError, InputError, missing_extra
from gkq_cli.formats.files import writing

# Without dates, the same command gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {"Software": None},
    ".svg": {"Date": None, "Creator": None},
    ".pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}
_MARKERS = "os^vD<>P"
_LEGEND_ENTRIES = 16
FLAGGED = "crimson"
MOST_PANELS = 9


class Curve(NamedTuple):
    label: str
    x: Sequence[float]
    y: Sequence[float]
    flagged: Sequence[bool] = ()
    bound: Sequence[tuple[float, float]] = ()  # drawn dashed, in the same colour


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = True  # if so, y holds the logs
    flag_label: str = ""


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def require_plottable(path: str) -> None:
    if _suffix(path) not in _METADATA:
        raise InputError(
            f"Cannot tell a plot's format from {path!r}. End it in .png, .svg or .pdf."
        )
    if importlib.util.find_spec("matplotlib") is None:
        raise missing_extra("--plot", "plot")


def _import_matplotlib() -> Any:
    """Files need no backend, but the import fails if MPLBACKEND names one that is not there."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    except ImportError:
        raise missing_extra("--plot", "plot") from None
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):  # a program that calls us still gets the one it asked for
            matplotlib.rcParams["backend"] = backend
    return matplotlib


@contextmanager
def drawing(width: float, height: float, path: str) -> Iterator[Any]:
    """A figure that is then saved. No matplotlibrc bears on it, and any failure is a GkqError."""
    try:
        matplotlib = _import_matplotlib()
        from matplotlib.figure import Figure

        with matplotlib.rc_context():
            matplotlib.rcdefaults()
            matplotlib.rcParams["svg.hashsalt"] = "gkq"
            figure = Figure(figsize=(width, height), layout="constrained")
            yield figure
            save(figure, path)
    except (GkqError, BrokenPipeError):
        raise
    except Exception as error:
        raise GkqError(
            f"Cannot draw {path!r} ({type(error).__name__}: {error}). Check that matplotlib works."
        ) from error


def save(figure: Any, path: str) -> None:
    with writing(path) as stream:
        figure.savefig(stream, format=_suffix(path)[1:], dpi=110, metadata=_METADATA[_suffix(path)])


def label_as_powers(axis: Any, low: float, high: float) -> None:
    """Tick an axis of base-10 logs as the numbers themselves."""
    from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

    if high - low >= 2.5:
        axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 2, 5) if high - low > 0.9 else (1, 1.5, 2, 3, 4, 5, 6, 8)
        decades = range(math.floor(low) - 1, math.ceil(high) + 1)
        axis.set_major_locator(FixedLocator([d + math.log10(s) for d in decades for s in steps]))

    def text(log: float, _: object) -> str:
        decade = math.floor(log + 1e-9)
        figure = f"{10 ** (log - decade):.2g}"
        return f"$10^{{{decade}}}$" if figure == "1" else f"${figure}\\times10^{{{decade}}}$"

    axis.set_major_formatter(FuncFormatter(text))


def _draw(axes: Any, panel: Panel, labels: list[str]) -> None:
    from matplotlib.ticker import MaxNLocator

    for curve in panel.curves:
        i = labels.index(curve.label)
        colour, marker = f"C{(0, 1, 2, 4, 5, 6, 7, 8, 9)[i % 9]}", _MARKERS[i % len(_MARKERS)]
        # Markers are staggered, so that curves which coincide can all be seen.
        every = max(len(curve.x) // 25, 1)
        axes.plot(
            curve.x,
            curve.y,
            color=colour,
            marker=marker,
            markersize=3.5,
            linewidth=1.1,
            markevery=(i % every, every),
            label=curve.label,
        )
        if curve.bound:
            axes.plot(
                *zip(*curve.bound, strict=True),
                "--",
                color=colour,
                linewidth=1,
                marker="_" if len(curve.bound) == 1 else None,
                label=f"bound, {curve.label}",
            )
        if any(curve.flagged):
            marked = [
                (x, y) for x, y, flag in zip(curve.x, curve.y, curve.flagged, strict=True) if flag
            ]
            axes.plot(*zip(*marked, strict=True), "x", color=FLAGGED, label=panel.flag_label)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid(alpha=0.25)
    if panel.log_x:
        axes.set_xscale("log")
    elif all(isinstance(x, int) for curve in panel.curves for x in curve.x):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    # The log of an exact 0 has no place on the axis, and leaves a gap in its curve.
    logs = [y for c in panel.curves for y in (*c.y, *(y for _, y in c.bound)) if y > -math.inf]
    if not logs:
        axes.set_axis_off()
    elif panel.log_y:
        margin = max((max(logs) - min(logs)) * 0.05, 0.2)
        axes.set_ylim(min(logs) - margin, max(logs) + margin)
        label_as_powers(axes.yaxis, *axes.get_ylim())
    elif all(isinstance(y, int) for y in logs):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


@contextmanager
def panel_grid(count: int, path: str, across: int | None = None) -> Iterator[tuple[Any, int, int]]:
    """A `drawing` with room for `count` panels, and how many go down and across."""
    across = across or (2 if count == 4 else min(count, 3))
    down = -(-count // across)
    with drawing(max(4.2 * across, 7), 3.3 * down + 1, path) as figure:
        yield figure, down, across


def save_panels(panels: Sequence[Panel], path: str) -> None:
    with panel_grid(len(panels), path) as (figure, down, across):
        _draw_panels(figure, panels, down, across)


def _draw_panels(figure: Any, panels: Sequence[Panel], down: int, across: int) -> None:
    labels = list(dict.fromkeys(curve.label for panel in panels for curve in panel.curves))
    legend: dict[str, Any] = {}
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, place)
        _draw(axes, panel, labels)
        legend |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    if legend:
        names = list(legend)[:_LEGEND_ENTRIES]
        figure.legend(
            [legend[name] for name in names],
            names,
            loc="outside lower center",
            ncols=min(
                len(names), max(int(figure.get_figwidth() * 12) // (max(map(len, names)) + 8), 1)
            ),
            frameon=False,
            title=f"the first {len(names)} of {len(legend)} curves"
            if len(legend) > len(names)
            else None,
        )
