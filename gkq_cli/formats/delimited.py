"""Text tables as people save them: their titles, headers and rows."""

import json
import re
from collections import Counter
from decimal import Decimal
from typing import Any

from gkq_cli.core.errors import InputError, quoted
from gkq_cli.core.progress import track
from gkq_cli.core.tables.loaded import Column
from gkq_cli.formats.cells import is_fixed_point, is_missing, is_number, parse_cell
from gkq_cli.formats.dialect import SAMPLE, Dialect, Line, Width, choose_dialect, sorted_lines
from gkq_cli.formats.documents import parse_json
from gkq_cli.formats.sheet import Sheet, is_counter, role_of


def _is_broken_row(cells: list[str], dialect: Dialect, width: int) -> bool:
    """Whether a line above the first good row is a damaged row and not a title."""
    words = [cell for cell in cells if cell and not is_number(cell, dialect.point)]
    if len(words) == sum(map(bool, cells)) and any(map(role_of, words)):
        return False
    if all(is_missing(word) or re.fullmatch(r"[+-]?[.,]?[0-9][^ ]*", word) for word in words):
        return True
    fractional = any(is_number(cell, dialect.point) and not cell.isdigit() for cell in cells)
    if width == 1 and re.search("[0-9][.,][0-9]{3}", " ".join(cells)):
        return True
    # A title such as "Table 3" has a number too, but no row is both whole and so short.
    return (
        len(cells) == width and len(words) < width and (fractional or dialect.separator is not None)
    )


def _cell_error(line: Line, cells: list[str], dialect: Dialect, width: int) -> InputError:
    bad = next((cell for cell in cells or [""] if not is_number(cell, dialect.point)), None)
    if bad == "" or (bad is None and len(cells) < width and line.text.rstrip(' "')[-1] in ",;\t|"):
        cause = "a cell is empty. Fill it in, or delete the row."
    elif bad is None:
        cause = f"it has {len(cells)} cells where the others have {width}. Mend or delete the row."
    else:
        mark = "point" if dialect.point == "." else "comma"
        cause = (
            f"{quoted(bad)} is not a finite number with a decimal {mark}. "
            "Correct it, or start the line with # if it is a remark."
        )
    return InputError(f"line {line.number}: {cause}")


def _columns(lines: list[Line], dialect: Dialect, width: int, margin: int) -> list[Column]:
    values: list[list[Decimal]] = [[] for _ in range(width)]
    seen: list[dict[str, Decimal]] = [{} for _ in range(width)]  # grids repeat their cells
    for line in track(lines, "Reading"):
        cells = dialect.split(line.text)
        if margin and not any(cells[:margin]):
            cells = cells[margin:]
        if len(cells) != width:
            raise _cell_error(line, cells, dialect, width)
        for cell, column, known in zip(cells, values, seen, strict=True):
            if (value := known.get(cell)) is None:
                try:
                    value = parse_cell(cell, dialect.point)
                except InputError as error:
                    raise InputError(f"line {line.number}: {error}") from None
                if value is None:
                    raise _cell_error(line, cells, dialect, width)
                known[cell] = value
            column.append(value)
    return [Column(None, v, all(map(is_fixed_point, s))) for v, s in zip(values, seen, strict=True)]


def _facts(comments: list[Line]) -> dict[str, Any] | None:
    if not any(re.fullmatch(r'format:\s+"gkq-table"', comment.text) for comment in comments):
        return None
    facts = {}
    for comment in comments:
        if match := re.fullmatch(r"([a-z_]+):\s+(.*)", comment.text):
            try:
                facts[match[1]] = parse_json(match[2])
            except json.JSONDecodeError:
                continue  # a remark; if it was a fact, that fact is reported as missing
    return facts


def _names(line: Line, dialect: Dialect, columns: list[Column], margin: int) -> list[str] | None:
    """The headings on `line`, or None if it is a title."""
    cells = dialect.split(line.text)
    if len(cells) == 1 < len(columns):
        cells = re.split(r"[,;\s]+", cells[0])
    cells = cells[margin:] if not any(cells[:margin]) else cells
    if dialect.separator is None and len(cells) != len(columns):
        cells = re.split(r"\s{2,}|\t|, *", line.text.strip())  # headings of several words
    roles = [role_of(cell) for cell in cells]
    if len(cells) == len(columns) and any(role not in (None, "index") for role in roles):
        return cells
    if all(roles) and len(cells) == len(columns) - 1 and is_counter(columns[0].values):
        return ["", *cells]  # R gives its row numbers no heading
    if all(roles) and {"node", "weight"} & set(roles):
        raise InputError(
            f"line {line.number}: the header has {len(cells)} names but the rows have "
            f"{len(columns)} cells. If commas are decimal marks, separate cells with semicolons."
        )
    return None


def read_delimited(text: str, usable: Width) -> Sheet:
    lines, comments = sorted_lines(text)
    if all(role_of(word) for line in lines[:SAMPLE] for word in re.split(r"[,;\s]+", line.text)):
        raise InputError("it holds no numbers. Check that it is the right file.")
    dialect = choose_dialect(lines, comments, usable)
    good = [
        (i, row) for i, line in enumerate(lines[:SAMPLE]) if (row := dialect.numbers(line.text))
    ]
    if not good:
        last = lines[:SAMPLE][-1]
        raise _cell_error(last, dialect.split(last.text), dialect, 0)
    margin = min(row.index(next(filter(None, row))) for _, row in good)
    width = Counter(len(row) for _, row in good).most_common(1)[0][0] - margin
    above, body = lines[: good[0][0]], lines[good[0][0] :]
    for line in above:
        after_title = line.text == '""' and line != above[0]
        if not after_title and _is_broken_row(
            cells := dialect.split(line.text)[margin:], dialect, width
        ):
            raise _cell_error(line, cells, dialect, width)
    columns = _columns(body, dialect, width, margin)

    comments = [comment for comment in comments if comment.number < body[0].number]
    remarks = [c for c in comments[-1:] if all(map(role_of, re.split(r"[,;\s]+", c.text)))]
    for line in [*reversed(above), *remarks]:
        if names := _names(line, dialect, columns, margin):
            for below in above:  # a line of units may follow the header, but no number
                if below.number > line.number and re.search('[0-9]|^""$', below.text):
                    raise _cell_error(below, dialect.split(below.text), dialect, width)
            columns = [c._replace(name=name) for c, name in zip(columns, names, strict=True)]
            above = [other for other in above if other != line]
            break
    notes = tuple(f"skipped line {line.number}, {quoted(line.text)}." for line in above[:5])
    notes += tuple(f"skipped column {place + 1}, which is text." for place in dialect.remarks)
    return Sheet(columns, [line.number for line in body], _facts(comments), notes)
