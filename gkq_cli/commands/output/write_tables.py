"""What `nodes`, `weights` and `tensor` share: from options to requests, and on to files."""

import re
from collections.abc import Sequence

from gkq_cli.commands.options.declarations import Options, refuse_with
from gkq_cli.commands.options.selection import Selection
from gkq_cli.commands.output.destinations import format_for, require_destinations
from gkq_cli.commands.output.terminal import notify, rich_table
from gkq_cli.core import limits
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.errors import GkqError, InputError, as_gkq_error
from gkq_cli.core.exact import show, show_axes
from gkq_cli.core.pointsets.spec import RuleSpec
from gkq_cli.core.progress import track
from gkq_cli.core.request import build, require_buildable
from gkq_cli.core.tables.rows import NumberFormat, Request, Table
from gkq_cli.formats.files import is_terminal, writing
from gkq_cli.formats.registry import FORMATS, NAMED_FORMATS, Watched, write_table

SHOWN_ROWS = 1000
_FIELD = re.compile(r"\{(n|l|rule|alpha)\}")


def style_of(options: Options, weights: bool = True) -> NumberFormat:
    return NumberFormat(
        options["digits"],
        options.get("certify", False),
        options["convention"] or NORMAL,
        options.get("log", False),
        weights,
        options["max_bits"] or limits.DEFAULT_MAX_BITS,
    )


def chosen_requests(
    options: Options, selection: Selection, number_format: NumberFormat, grid: bool
) -> list[Request]:
    """With --tol, their sizes are placeholders until `sized` finds them."""
    if options["tol"] is not None:
        refuse_with(options, "--tol", ["--points", "--sparse"])
        selection.sizes = [(1,)]

    def request(spec: RuleSpec) -> Request:
        if spec.problem.dimension > 1 and not grid:
            raise InputError(
                "This command makes one-dimensional rules. For a grid, use gkq tensor."
            )
        return Request(spec, number_format, grid, options.get("min_weight"))

    return list(map(request, selection.specs(lambda spec: require_buildable(request(spec)))))


def one_dimensional(options: Options, weights: bool) -> None:
    """The whole of `nodes`, and of `weights` without --at."""
    selection = Selection(options, sweeps=True)
    if selection.count() > 1 and not _FIELD.search(options["output"] or ""):
        raise InputError(
            f"That is {selection.count():,} tables. Give each its own file, with {{n}}, {{l}} or "
            "{rule} in -o, as in -o 'sgh_n{n}_l{l}.csv'; for a grid, use gkq tensor."
        )
    limits.require(selection.count(), limits.FILES, "files", "Sweep over less.")
    write_requests(
        options, chosen_requests(options, selection, style_of(options, weights), grid=False)
    )


def _path(pattern: str | None, spec: RuleSpec) -> str | None:
    fields = {
        "n": show_axes(spec.sizes),
        "l": show_axes(spec.problem.lengthscales or ()) or "none",
        "rule": spec.rule,
        "alpha": "default" if spec.alpha is None else show(spec.alpha),
    }
    return pattern and _FIELD.sub(lambda match: fields[match[1]].replace("/", "over"), pattern)


def write_requests(options: Options, requests: Sequence[Request]) -> None:
    """Everything that can be refused is refused before the first file is touched."""
    if options["tol"] is not None:
        from gkq_cli.core.sizing.target import sized

        requests = [sized(request, options["tol"]) for request in requests]
    for request in requests:
        require_buildable(request)
    paths = [_path(options["output"], request.spec) for request in requests]
    require_destinations(options, paths)
    forms = [format_for(options, path, list(FORMATS)) for path in paths]
    if options["name"] is not None and not set(NAMED_FORMATS) & set(forms):
        notify(f"--name has no effect here: it is for --format {' and '.join(NAMED_FORMATS)}.")
    plot = _Plot(options["plot"])
    notes: list[str] = []
    try:
        for request, path, form in track(list(zip(requests, paths, forms, strict=True)), "Tables"):
            table = build(request)
            notes += table.notes
            try:
                notes += _write(table, path, form, options["name"] or "gkq")
            except BrokenPipeError:  # the reader has had enough rows, but the plot is still wanted
                plot.add(table)
                break
            plot.add(table)
    finally:
        notify(*dict.fromkeys(notes))
    plot.save()


class _Plot:
    """The plot, if one is wanted. Its failure is kept back until every table is written."""

    def __init__(self, path: str | None) -> None:
        self._path, self._plot = path, None
        self._failure: Exception | None = None
        if path is not None:
            from gkq_cli.commands.plots.tables import TablePlot

            self._plot = TablePlot()

    def add(self, table: Table) -> None:
        if self._plot and not self._failure:
            try:
                self._plot.add(table)
            except Exception as error:
                self._failure = error

    def save(self) -> None:
        try:
            if self._failure:
                raise self._failure
            if self._plot and self._path:
                self._plot.save(self._path)
        except Exception as error:
            raise GkqError(
                f"The rows are written, but the plot is not. {as_gkq_error(error)}"
            ) from error


def _write(table: Table, path: str | None, form: str, name: str) -> list[str]:
    if form != "table":
        with writing(path) as stream:
            return write_table(table, form, stream, name)
    from gkq_cli.formats.write.text import chunks, parts_of

    watched, rows = Watched(table), []
    for chunk in chunks(watched.table, parts_of(table)):
        rows += [line.split(",") for line in chunk.decode().splitlines()]
        if len(rows) >= SHOWN_ROWS:
            break
    cut = f"The first {SHOWN_ROWS:,} of {table.rows:,} rows. For all, give -o FILE or --format csv."
    # A space stands in for a missing minus sign, so that the digits line up.
    cells = [[cell if cell[0] == "-" else f" {cell}" for cell in row] for row in rows[:SHOWN_ROWS]]
    caption = cut if table.rows > SHOWN_ROWS else None
    text = rich_table(
        table.column_names(), cells, table.request.spec.title(), caption, is_terminal(path)
    )
    with writing(path) as stream:
        stream.write(text)
    return watched.notes()
