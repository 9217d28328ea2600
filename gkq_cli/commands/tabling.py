"""What `nodes`, `weights` and `tensor` share: from options to requests, and on to files."""

import re
from collections.abc import Sequence
from fractions import Fraction

from gkq_cli.commands.destinations import format_for, require_destinations
from gkq_cli.commands.options import Options, refuse_with
from gkq_cli.commands.selection import Selection
from gkq_cli.commands.terminal import notify, rich_table
from gkq_cli.core import limits
from gkq_cli.core.conventions import NORMAL
from gkq_cli.core.errors import InputError
from gkq_cli.core.exact import show, show_axes
from gkq_cli.core.progress import track
from gkq_cli.core.recipe import Recipe
from gkq_cli.core.tables.build import build, require_buildable
from gkq_cli.core.tables.table import Request, Style, Table
from gkq_cli.formats.files import is_terminal, writing
from gkq_cli.formats.registry import FORMATS, Watched, write_table

SHOWN_ROWS = 1000
_FIELD = re.compile(r"\{(n|l|rule|alpha)\}")


def style_of(options: Options, weights: bool = True) -> Style:
    return Style(
        options["digits"],
        options.get("certify", False),
        options["convention"] or NORMAL,
        options.get("log", False),
        weights,
        options["max_bits"] or limits.DEFAULT_MAX_BITS,
    )


def chosen_requests(
    options: Options, selection: Selection, style: Style, grid: bool
) -> list[Request]:
    """With --tol, their sizes are placeholders until `_sized` finds them."""
    if options["tol"] is not None:
        refuse_with(options, "--tol", ["--points", "--sparse"])
        if options["lengthscale"] is None:
            raise InputError("--tol is an error for a kernel. Give its length-scale, such as -l 1.")
        selection.sizes = [(1,)]

    def request(recipe: Recipe) -> Request:
        if recipe.setting.dimension > 1 and not grid:
            raise InputError(
                "This command makes one-dimensional rules. For a grid, use gkq tensor."
            )
        return Request(recipe, style, grid, options.get("min_weight"))

    return list(map(request, selection.recipes(lambda recipe: require_buildable(request(recipe)))))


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


def _sized(request: Request, tolerance: Fraction) -> Request:
    from gkq_cli.core.analysis.search import sized_for
    from gkq_cli.core.analysis.wce import DIGITS, rule_wce
    from gkq_cli.core.balls.rounding import ball_text
    from gkq_cli.core.tables.tensor import require_rows

    style = request.style

    def require(rows: int) -> None:
        if request.min_weight is None:
            require_rows(rows, request.recipe.setting.dimension, "rows or more")

    recipe = sized_for(request.recipe, tolerance, style.max_bits, require)
    error, _ = rule_wce(recipe, DIGITS, style.max_bits)
    sizes = show_axes(recipe.sizes)
    notify(f"{recipe.rule} with N = {sizes} has a WCE of {ball_text(error, DIGITS)}.")
    if tolerance < Fraction(1, 10 ** (style.digits or 16)) * 10:
        notify("Rounding the table costs about as much as that, or more. Give more --digits.")
    return request._replace(recipe=recipe)


def _path(pattern: str | None, recipe: Recipe) -> str | None:
    fields = {
        "n": show_axes(recipe.sizes),
        "l": show_axes(recipe.setting.lengthscales or ()) or "none",
        "rule": recipe.rule,
        "alpha": "default" if recipe.alpha is None else show(recipe.alpha),
    }
    return pattern and _FIELD.sub(lambda match: fields[match[1]].replace("/", "over"), pattern)


def write_requests(options: Options, requests: Sequence[Request]) -> None:
    """Everything that can be refused is refused before the first file is touched."""
    if options["tol"] is not None:
        requests = [_sized(request, options["tol"]) for request in requests]
    for request in requests:
        require_buildable(request)
    paths = [_path(options["output"], request.recipe) for request in requests]
    require_destinations(options, paths)
    forms = [format_for(options, path, list(FORMATS)) for path in paths]
    if options["name"] is not None and not {"c", "fortran"} & set(forms):
        notify("--name has no effect here: it is for --format c and fortran.")
    plot = None
    if options["plot"] is not None:
        from gkq_cli.commands.table_plots import TablePlot

        plot = TablePlot()
    notes: list[str] = []
    try:
        for request, path, form in track(list(zip(requests, paths, forms, strict=True)), "Tables"):
            table = build(request)
            notes += table.notes
            if plot:
                plot.add(table)
            if plot and request is requests[-1]:  # first, in case the data goes to a closed pipe
                plot.save(options["plot"])
            notes += _write(table, path, form, options["name"] or "gkq")
    finally:
        notify(*dict.fromkeys(notes))


def _write(table: Table, path: str | None, form: str, name: str) -> list[str]:
    if form != "table":
        with writing(path) as stream:
            return write_table(table, form, stream, name)
    from gkq_cli.formats.text import chunks, parts_of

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
        table.column_names(), cells, table.request.recipe.title(), caption, is_terminal(path)
    )
    with writing(path) as stream:
        stream.write(text)
    return watched.notes()
