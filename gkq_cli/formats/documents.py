"""Tables in JSON and npz."""

import io
import json
import math
import re
import sys
import zipfile
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np

from gkq_cli.core import limits
from gkq_cli.core.errors import InputError, quoted
from gkq_cli.core.progress import track
from gkq_cli.core.tables.loaded import Column
from gkq_cli.formats.cells import parse_cell
from gkq_cli.formats.sheet import Sheet, role_of


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        raise InputError("a key occurs twice in one object. Delete one of the two.")
    return entries


def parse_json(text: str) -> Any:
    """Numbers stay as text, so that they keep all their digits."""
    depth = 0
    for token in re.finditer(r'[\[\]{}]|"[^"\\]*(?:\\.[^"\\]*)*"?', text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > limits.NESTING:
            raise InputError(
                f"its brackets nest deeper than the limit of {limits.NESTING}. "
                "Check that it is the right file."
            )
    return json.loads(
        text, parse_float=sys.intern, parse_int=str, parse_constant=str, object_pairs_hook=_unique
    )


def _column(name: str | None, entries: list[Any]) -> Column:
    @cache  # grids repeat their cells
    def exact(entry: float | str) -> Decimal | None:
        if isinstance(entry, float):
            return Decimal(entry) if math.isfinite(entry) else None
        return parse_cell(str(entry).strip(), ".")

    values = []
    for row, entry in enumerate(track(entries, "Reading"), 1):
        value = exact(entry) if type(entry) in (float, int, str) else None
        if value is None:
            where = f"row {row}" + (f" of {quoted(name)}" if name else "")
            raise InputError(f"{where}: {quoted(entry)} is not a finite number. Correct it.")
        values.append(value)
    return Column(name, values)


def _columns(name: str | None, rows: Any) -> list[Column]:
    """A list of numbers, of lists or of objects."""
    label = quoted(name) if name else "the table"
    if not isinstance(rows, list) or not rows:
        raise InputError(f"{label} is not a list of numbers. Check that it is the right file.")
    first = rows[0]
    if not isinstance(first, list | dict):
        return [_column(name, rows)]
    keys: Any = list(first) if isinstance(first, dict) else range(len(first))
    for i, row in enumerate(rows, 1):
        same = type(row) is type(first) and len(row) == len(first) > 0
        if not same or (isinstance(row, dict) and set(row) != set(first)):
            raise InputError(f"row {i} of {label} is empty or unlike the first. Mend or delete it.")
    names: Any = keys if isinstance(first, dict) else [name] * len(first)
    return [_column(own, [row[key] for row in rows]) for own, key in zip(names, keys, strict=True)]


def _sheet(document: Any, facts: dict[str, Any] | None) -> Sheet:
    if isinstance(document, dict):
        named = {k: v for k, v in document.items() if role_of(k) in ("node", "weight", "log")}
        named = {k: v for k, v in named.items() if isinstance(v, list)}
        if not named and len(document) != 1:
            raise InputError("it has no list named 'nodes'. Name the lists 'nodes' and 'weights'.")
        lists: dict[str | None, Any] = {**named} or {None: next(iter(document.values()))}
    else:
        lists = {None: document}
    columns = [column for name, rows in lists.items() for column in _columns(name, rows)]
    if len({len(column.values) for column in columns}) > 1:
        lengths = ", ".join(f"{quoted(name)} has {len(rows)}" for name, rows in lists.items())
        raise InputError(f"its lists differ in length: {lengths}. Give one weight for each node.")
    return Sheet(columns, facts=facts)


def read_json(text: str) -> Sheet:
    document = parse_json(text)
    return _sheet(document, document if isinstance(document, dict) else None)


def _listed(array: Any) -> Any:
    if array.dtype.kind == "S" or (array.dtype.kind == "f" and array.itemsize > 8):
        array = array.astype(str)  # a long double's digits would not survive a Python float
    if array.size > limits.FILE_BYTES or (array.size == 0 and array.ndim):
        return []
    return array.tolist()


def read_npz(data: bytes) -> Sheet:
    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                size = sum(member.file_size for member in archive.infolist())
            limits.require(size, limits.FILE_BYTES, "bytes, once unpacked,", "Use a smaller table.")
            with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
                document = {name: _listed(arrays[name]) for name in arrays.files}
        else:
            document = {"": _listed(np.load(io.BytesIO(data), allow_pickle=False))}
        facts = parse_json(document.pop("facts")) if "facts" in document else None
    except InputError:
        raise
    except Exception:  # zipfile, zlib and numpy each have many ways to report damage
        raise InputError(
            "it is not a sound npz file of plain arrays. Save it again with numpy.savez, or as CSV "
            "if it is a spreadsheet."
        ) from None
    return _sheet(document, facts if isinstance(facts, dict) else None)
