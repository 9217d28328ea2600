"""Text tables as people save them: any separator, decimal mark, title and comments."""

import csv
import json
import re
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

from gkq_cli.core import limits
from gkq_cli.core.errors import InputError, quoted
from gkq_cli.core.progress import track
from gkq_cli.core.tables.loaded import Column
from gkq_cli.formats.cells import is_fixed_point, is_missing, is_number, parse_cell
from gkq_cli.formats.documents import parse_json
from gkq_cli.formats.sheet import Sheet, is_counter, role_of

Width = Callable[[int, int], bool]  # whether the caller can use so many columns and rows

_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\xa0\u2009\u202f\x0c", " ")
    | dict.fromkeys("\ufeff\u200b\x1a")
)
_COMMENT = re.compile(r"\s*(?:#(?![,;\t]|N/A|[A-Z/0]+[!?])|%|!|//)+")
_SAMPLE = 200


class Line(NamedTuple):
    number: int
    text: str


class Dialect(NamedTuple):
    separator: str | None  # None is any run of blanks
    point: str

    def split(self, text: str) -> list[str]:
        most = 2 * limits.DIMENSIONS
        if self.separator is None:
            cells = text.rstrip(" \t;").split(None, most)
        elif '"' in text and len(text) < csv.field_size_limit():
            cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = text.split(self.separator, most)
        cells = [cell.strip().strip("\"'").strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def numbers(self, text: str) -> list[str] | None:
        """The cells, if they are all numbers but for empty ones in front."""
        cells = self.split(text)
        filled = cells[next((i for i, cell in enumerate(cells) if cell), 0) :]
        return cells if filled and all(is_number(cell, self.point) for cell in filled) else None


_DIALECTS = [Dialect(s, p) for p in ".," for s in (",", ";", "\t", "|", None)]


def _sorted_lines(text: str) -> tuple[list[Line], list[Line]]:
    """The lines with content, and the comments that stand before any number."""
    lines: list[Line] = []
    comments: list[Line] = []
    plain = text if text.isascii() and "\x1a" not in text else text.translate(_LOOK_ALIKES)
    for number, line in enumerate(plain.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        if marker := _COMMENT.match(line):
            if len(lines) < _SAMPLE:
                comments.append(Line(number, line[marker.end() :].strip()))
            continue
        line = line.partition(" #")[0] if line[-1:] != "#" else line
        if line.lstrip()[:1] in ("[", "{", "(") or line.rstrip(" ,;")[-1:] in ("]", "}"):
            line = line.lstrip(" \t[{(").rstrip(" \t,;]})")
        if line.strip(" \t,;|\"'") and not re.fullmatch(r"[-=_+|: \t]{3,}|sep=.", line):
            lines.append(Line(number, line))
    return lines, comments


def _choose_dialect(lines: list[Line], comments: list[Line], usable: Width) -> Dialect:
    """The one that reads the most lines as numbers, in rows of one length."""
    sample, scored = lines[:_SAMPLE], []
    for dialect in _DIALECTS:
        rows = [dialect.numbers(line.text) for line in sample]
        widths = Counter(len(row) for row in rows if row)
        if widths:
            width, count = widths.most_common(1)[0]
            first = next(i for i, row in enumerate(rows) if row)
            above = sample[first - 1 : first] or comments[-1:]
            names = dialect.split(above[0].text) if above else []
            titled = len(names) == width and any(name and role_of(name) for name in names)
            fits = usable(width, count + len(lines) - len(sample))
            mostly = count * 2 >= len(sample) - first
            scored.append(((mostly and titled, mostly and fits, count), dialect, rows))
    if not scored:
        return max(
            _DIALECTS, key=lambda d: sum(is_number(c, d.point) for c in d.split(sample[-1].text))
        )
    score, dialect, rows = max(scored, key=lambda entry: entry[0])
    for other_score, _, other_rows in scored:
        if other_score == score and other_rows != rows:
            line = next(line for line, a, b in zip(sample, rows, other_rows, strict=True) if a != b)
            raise InputError(
                f"line {line.number}: in {quoted(line.text)}, a comma could be a decimal mark or "
                "a separator. Add a header row, such as x or x1,x2, or use decimal points."
            )
    return dialect


def _is_broken_row(cells: list[str], dialect: Dialect, width: int) -> bool:
    """Whether a line above the first good row is a damaged row and not a title."""
    words = [cell for cell in cells if cell and not is_number(cell, dialect.point)]
    if len(words) == sum(map(bool, cells)) and any(map(role_of, words)):
        return False
    if all(is_missing(word) or re.fullmatch(r"[+-]?[.,]?[0-9][^ ]*", word) for word in words):
        return True
    fractional = any(is_number(cell, dialect.point) and not cell.isdigit() for cell in cells)
    # A title such as "Table 3" has a number too, but no row is both whole and so short.
    return (
        len(cells) == width and len(words) < width and (fractional or dialect.separator is not None)
    )


def _cell_error(line: Line, cells: list[str], dialect: Dialect, width: int) -> InputError:
    bad = next((cell for cell in cells if not is_number(cell, dialect.point)), None)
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
    lines, comments = _sorted_lines(text)
    if not lines:
        raise InputError("it holds no numbers. Check that it is the right file.")
    dialect = _choose_dialect(lines, comments, usable)
    good = [
        (i, row) for i, line in enumerate(lines[:_SAMPLE]) if (row := dialect.numbers(line.text))
    ]
    if not good:
        last = lines[:_SAMPLE][-1]
        raise _cell_error(last, dialect.split(last.text), dialect, 0)
    margin = min(row.index(next(filter(None, row))) for _, row in good)
    width = Counter(len(row) for _, row in good).most_common(1)[0][0] - margin
    above, body = lines[: good[0][0]], lines[good[0][0] :]
    for line in above:
        if _is_broken_row(cells := dialect.split(line.text)[margin:], dialect, width):
            raise _cell_error(line, cells, dialect, width)
    columns = _columns(body, dialect, width, margin)

    comments = [comment for comment in comments if comment.number < body[0].number]
    remarks = [c for c in comments[-1:] if all(map(role_of, re.split(r"[,;\s]+", c.text)))]
    for line in [*reversed(above), *remarks]:
        if names := _names(line, dialect, columns, margin):
            columns = [c._replace(name=name) for c, name in zip(columns, names, strict=True)]
            above = [other for other in above if other != line]
            break
    notes = tuple(f"skipped line {line.number}, {quoted(line.text)}." for line in above[:5])
    return Sheet(columns, [line.number for line in body], _facts(comments), notes)
