"""The plot of a `verify` run with intervals or tails: what is proved in the (N, ℓ) plane."""

import math
from collections.abc import Sequence
from typing import Any

from gkq_cli.commands.plots.figure import FLAGGED, MOST_PANELS, label_as_powers, panel_grid
from gkq_cli.core.exact import parse_number
from gkq_cli.formats.write.reports import Row, grouped
from gkq_cli.proofs.finding import HOLDS, REFUTED, UNDECIDED

_TAIL, _FAILURE = "holds by a theorem, for every larger N", "a weight is not positive"
_COLOURS = {
    HOLDS: "tab:blue",
    _TAIL: "#9ecae1",
    UNDECIDED: "tab:orange",
    REFUTED: "lightgrey",
}
_LABELS = {REFUTED: "refuted somewhere in the interval"}
_OPEN_END = 0.8  # the decades that stand for the way to 0 or to infinity


def _log(text: str) -> float:
    if text == "inf":
        return math.inf
    top, bottom = parse_number(text).as_integer_ratio()
    return math.log10(top) - math.log10(bottom) if top else -math.inf


def _ends(row: Row) -> list[float]:
    ends = str(row["lengthscale"]).split("..")
    return [_log(ends[0]), _log(ends[-1])]


def _first_size(row: Row) -> int:
    return int(str(row["n"]).removesuffix(":inf"))


def _draw(axes: Any, rows: Sequence[Row]) -> None:
    finite = [end for row in rows for end in _ends(row) if math.isfinite(end)] or [0]
    bottom, top = min(finite) - _OPEN_END, max(finite) + _OPEN_END
    sizes = [math.log10(_first_size(row)) for row in rows]
    endless = any(str(row["n"]).endswith("inf") for row in rows)
    left, right = min(sizes) - 0.35, max(sizes) + (_OPEN_END if endless else 0.25)
    for row in rows:
        n, verdict, tail = _first_size(row), str(row["verdict"]), str(row["n"]).endswith("inf")
        kind = _TAIL if tail and verdict == HOLDS else verdict
        start, end = (math.log10(2 * n + side) - math.log10(2) for side in (-1, 1))
        low, high = (min(max(end, bottom), top) for end in _ends(row))
        style = {"color": _COLOURS[kind], "label": _LABELS.get(kind, kind), "clip_on": False}
        across = [start, right if tail else end]
        if low < high:
            axes.fill_between(across, low, high, linewidth=0.3, **style)
        else:
            axes.plot(across, [low, low], linewidth=3, solid_capstyle="butt", **style)
        if verdict == REFUTED:
            words = str(row["reproduce"]).split()
            where = min(_log(words[words.index("-l") + 1]), top)
            axes.plot(math.log10(n), where, "x", color=FLAGGED, label=_FAILURE, zorder=3)
    alpha = rows[0]["alpha"]
    axes.set_title(f"positivity of {rows[0]['rule']}" + (f", α = {alpha}" if alpha else ""))
    for axis, limits in ((axes.xaxis, (left, right)), (axes.yaxis, (bottom, top))):
        label_as_powers(axis, *limits)
        if max(map(abs, limits)) < 5:
            axis.set_major_formatter(lambda log, _: f"{10**log:g}")
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="number of nodes", ylabel="ℓ")
    axes.grid(alpha=0.25)


def plot_regions(rows: Sequence[Row], path: str) -> None:
    """A region that touches an edge goes on to 0 or to infinity."""
    lines = [row for row in rows if "x" not in f"{row['n']}{row['lengthscale']}"]
    groups = grouped(lines, "rule", "alpha")
    shown = groups[:MOST_PANELS]
    with panel_grid(len(shown), path, min(len(shown), 3)) as (figure, down, across):
        legend: dict[str, Any] = {}
        for place, own in enumerate(shown, 1):
            axes = figure.add_subplot(down, across, place)
            _draw(axes, own)
            legend |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        title = "A region that meets an edge goes on to 0 or to infinity."
        if len(shown) < len(groups):
            title += f" These are the first {len(shown)} of {len(groups)} panels."
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=2, frameon=False, title=title
        )
