"""Which columns of a sheet are nodes, weights and row numbers."""

import re
from decimal import Decimal
from typing import NamedTuple

from gkq_cli.core.errors import InputError, quoted
from gkq_cli.core.tables.loaded import Column
from gkq_cli.formats.sheet import Sheet, is_counter, plain_name, role_of

_ADD_A_HEADER = "Add a header row that names the columns, such as x,w or i,x1,x2,w."


class Roles(NamedTuple):
    nodes: list[Column]
    weights: Column | None
    logs: Column | None = None
    notes: tuple[str, ...] = ()


def roles_of(sheet: Sheet, with_weights: bool, dimension: int | None) -> Roles:
    if sheet.columns[0].name is None:
        return _by_position(sheet, with_weights, dimension)
    found: dict[str | None, list[Column]] = {}
    for column in sheet.columns:
        found.setdefault(role_of(column.name or ""), []).append(column)
    for column in found.get("index", []):
        if any(value != value.to_integral_value() for value in column.values):
            raise InputError(
                f"the column {quoted(column.name)} is named like row numbers but holds fractions. "
                + _ADD_A_HEADER
            )
    nodes, weights, unknown = (found.get(role, []) for role in ("node", "weight", None))
    notes = []
    if unknown and not nodes and weights:
        nodes, unknown = unknown, []
        notes.append(f"took {', '.join(quoted(c.name) for c in nodes)} as the nodes.")
    elif with_weights and not weights and unknown == sheet.columns[-1:]:
        weights, unknown = unknown, []
        notes.append(f"took {quoted(weights[0].name)} as the weights.")
    if unknown:
        raise InputError(
            f"the column {quoted(unknown[0].name)} is neither a node nor a weight by its name. "
            "Delete it, or name it x1, x2, ... or w."
        )
    recorded = bool(sheet.facts and sheet.facts.get("format"))
    if not nodes or len(weights) > 1 or (with_weights and not weights and not recorded):
        raise InputError(
            f"the header names {len(nodes)} columns of nodes and {len(weights)} of weights. Name "
            "one column w, or give a second file of weights with --table-weights."
        )
    if sheet.lines and len({plain_name(c.name or "") for c in nodes}) < len(nodes):
        raise InputError(f"two columns of nodes have the same name. {_ADD_A_HEADER}")
    logs = found.get("log", [])
    return Roles(
        sorted(nodes, key=_axis), next(iter(weights), None), next(iter(logs), None), tuple(notes)
    )


def _axis(column: Column) -> int:
    """x1, x2, ... and x, y, z go in that order wherever they stand."""
    name = plain_name(column.name or "")
    number = re.search(r"[0-9]{1,4}$", name)
    return int(number[0]) if number else "xyz".find(name[:1]) % 4


def _by_position(sheet: Sheet, with_weights: bool, dimension: int | None) -> Roles:
    columns, notes = sheet.columns, []
    rows, coordinates = len(columns[0].values), len(columns) - with_weights
    if coordinates < 1:
        raise InputError(
            "there is one column only. Give nodes and weights side by side, or a second file of "
            "weights with --table-weights."
        )
    if coordinates > 1 and coordinates != dimension and rows > 1 and is_counter(columns[0].values):
        if dimension is None and (rows < 3 or not with_weights):
            raise InputError(
                f"the first column could be row numbers or a coordinate. {_ADD_A_HEADER}"
            )
        columns = columns[1:]
        notes.append("took the first column as row numbers.")
    if dimension is None and rows == 1 + with_weights and len(columns) > 3:
        raise InputError(f"the nodes may run across the rows; put one on each row. {_ADD_A_HEADER}")
    if not with_weights:
        return Roles(columns, None, None, tuple(notes))
    _require_plausible_weights(sheet, columns)
    return Roles(columns[:-1], columns[-1], None, tuple(notes))


def _require_plausible_weights(sheet: Sheet, columns: list[Column]) -> None:
    """With no header the last column is the weights, unless the numbers say otherwise."""
    first, last = columns[0].values, columns[-1].values
    sizes = [float(min(abs(value), Decimal("1e300"))) for value in last]
    signed = sum(-size if value < 0 else size for size, value in zip(sizes, last, strict=True))
    if min(first) >= 0 > min(last) and abs(signed) < 0.01 * sum(sizes):
        raise InputError(f"the weights seem to stand before the nodes. {_ADD_A_HEADER}")
    if len(last) > 1 and is_counter([column.values[0] for column in columns]):
        raise InputError(f"{sheet.place(0)} could be a row or numbered headings. {_ADD_A_HEADER}")
    # "-1,5,0,25" splits into a column of zeros, the weights' whole parts, and their fractions.
    if len(columns) % 2 == 0 and len(columns) > 2 and not any(columns[-2].values) and max(last) > 9:
        raise InputError(
            "commas seem to be both decimal marks and separators. Separate cells with "
            "semicolons, or use decimal points."
        )


def weight_column(sheet: Sheet) -> Column:
    """The weights in a file of their own, which may number its rows."""
    named = [column for column in sheet.columns if role_of(column.name or "x") == "weight"]
    columns = named or sheet.columns
    if len(columns) == 2 and is_counter(columns[0].values):
        columns = columns[1:]
    if len(columns) != 1:
        raise InputError(f"there are {len(columns)} columns. Give one, or name the weights w.")
    return columns[0]


def matrix_columns(sheet: Sheet) -> list[Column]:
    columns = sheet.columns
    rows = len(columns[0].values)
    if len(columns) == rows + 1 and columns[0].name is not None and is_counter(columns[0].values):
        columns = columns[1:]
    if len(columns) != rows:
        raise InputError(
            f"the covariance matrix is not square: it has {rows} rows and {len(columns)} columns. "
            "Give one row and one column for each axis, with no labels."
        )
    return columns
