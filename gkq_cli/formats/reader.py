"""The one reader of users' files: rules, nodes and covariance matrices."""

import codecs
import json
import os
import re
import sys
from contextlib import AbstractContextManager, nullcontext
from decimal import Decimal
from fractions import Fraction

from gkq_cli.core import limits
from gkq_cli.core.errors import InputError, prefixed
from gkq_cli.core.setting import Matrix
from gkq_cli.core.tables.loaded import Column, Loaded
from gkq_cli.formats.delimited import read_delimited
from gkq_cli.formats.dialect import Width
from gkq_cli.formats.documents import read_json, read_npz
from gkq_cli.formats.facts import request_of
from gkq_cli.formats.roles import Roles, matrix_columns, roles_of, weight_column
from gkq_cli.formats.sheet import Sheet

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CHUNK = 2**24


def _name(path: str) -> str:
    return "standard input" if path == "-" else repr(path)


def _about(path: str) -> AbstractContextManager[None]:
    return prefixed(f"In {_name(path)}, ")


def _bytes(path: str) -> bytes:
    pieces: list[bytes] = []
    try:
        size = 0 if path == "-" else os.path.getsize(path)
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as stream:
            while max(size, len(pieces) * _CHUNK - _CHUNK) <= limits.FILE_BYTES:
                pieces.append(stream.read(_CHUNK))
                if len(pieces[-1]) < _CHUNK:
                    return b"".join(pieces)
    except (OSError, ValueError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or "it is not open or not a name"
        raise InputError(f"Cannot read {_name(path)}: {cause}. Check the path.") from None
    raise InputError(
        f"{_name(path)} is past the limit of {limits.FILE_BYTES:,} bytes. Use a smaller table."
    )


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) * 4 > len(data[:200]):
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # All legacy code pages agree on digits and signs, so a wrong guess spoils only a title.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("the bytes are not text. Save the table as CSV.")
    return text


def parse_sheet(data: bytes, usable: Width) -> Sheet:
    if data.startswith((b"PK\x03\x04", b"\x93NUMPY")):
        return read_npz(data)
    text = _decoded(data)
    is_object = re.search(r'(?m)^[ \t\[]*\{\s*"', text[:4096])
    if is_object or re.match(r"\s*[\[{]", text):
        try:
            return read_json(text)
        except json.JSONDecodeError as error:
            if is_object:
                raise InputError(
                    f"line {error.lineno}: the JSON is broken ({error.msg}). Mend it, or make "
                    "the table again."
                ) from None
    return read_delimited(text, usable)


def _sheet(path: str, usable: Width) -> Sheet:
    data = _bytes(path)
    with _about(path):
        return parse_sheet(data, usable)


def _loaded(path: str, sheet: Sheet, roles: Roles, weights: Column | None) -> Loaded:
    recorded = request_of(sheet.facts or {})
    limits.require(len(roles.nodes), limits.DIMENSIONS, "dimensions", "Give one row for each node.")
    if recorded and recorded.recipe.setting.dimension != len(roles.nodes):
        raise InputError("the facts and the nodes differ in dimension. Make the table again.")
    if recorded and recorded.style.weights and not roles.weights:
        raise InputError("the facts speak of weights, but there are none. Make the table again.")
    for column in roles.nodes:
        _require_ordinary(column, sheet, limits.EXPONENT)
    notes = tuple(f"In {_name(path)}, {note}" for note in (*sheet.notes, *roles.notes))
    return Loaded(roles.nodes, weights, weights and roles.logs, recorded, sheet.place, notes)


def _require_ordinary(column: Column, sheet: Sheet, exponent: int) -> None:
    for row, value in enumerate(column.values):
        if value and abs(value.adjusted()) > exponent:
            raise InputError(
                f"{sheet.place(row)}: an exponent is past the limit of {exponent:,}. Correct it."
            )


def read_rule(path: str, weights_path: str | None = None, dimension: int | None = None) -> Loaded:
    """Nodes with weights, or without if it is gkq's own table of nodes.

    `dimension`, if known, settles what the file leaves open.
    """
    apart = weights_path is not None
    sheet = _sheet(path, lambda width, _: width > 1 or (apart and dimension in (None, 1)))
    with _about(path):
        roles = roles_of(sheet, not apart, dimension)
        if weights_path is None:
            return _loaded(path, sheet, roles, roles.weights)
    second = _sheet(weights_path, lambda width, _: width == 1)
    with _about(weights_path):
        weights = weight_column(second)
        if len(weights.values) != len(roles.nodes[0].values):
            raise InputError(
                f"there are {len(weights.values):,} weights for {len(roles.nodes[0].values):,} "
                "nodes. Give one weight for each node."
            )
    with _about(path):
        loaded = _loaded(path, sheet, roles, weights)
    more = tuple(f"In {_name(weights_path)}, {note}" for note in second.notes)
    return loaded._replace(notes=loaded.notes + more)


def read_nodes(path: str, dimension: int | None = None) -> Loaded:
    """Distinct nodes. A column of weights is passed over if its heading says what it is."""
    sheet = _sheet(path, lambda width, _: dimension in (None, width))
    with _about(path):
        loaded = _loaded(path, sheet, roles_of(sheet, False, dimension), None)
        first: dict[tuple[Decimal, ...], int] = {}
        for row, point in enumerate(zip(*loaded.coordinates(), strict=True)):
            if first.setdefault(point, row) != row:
                raise InputError(
                    f"{sheet.place(row)} repeats the node of {sheet.place(first[point])}, so "
                    "their weights are not determined. Delete one of them."
                )
    return loaded


def read_matrix(path: str) -> tuple[Matrix, tuple[str, ...]]:
    """A square matrix, and notes on how it was read."""
    sheet = _sheet(path, lambda width, rows: width - rows in (0, 1))
    with _about(path):
        columns = matrix_columns(sheet)
        limits.require(
            len(columns), limits.COVARIANCE_DIMENSIONS, "dimensions with --cov", "Use fewer axes."
        )
        for column in columns:
            _require_ordinary(column, sheet, limits.COVARIANCE_EXPONENT)
            longest = max(len(value.as_tuple().digits) for value in column.values)
            limits.require(longest, limits.NUMBER_LENGTH // 2, "digits in an entry", "Round it.")
    rows = zip(*(column.values for column in columns), strict=True)
    notes = tuple(f"In {_name(path)}, {note}" for note in sheet.notes)
    return tuple(tuple(map(Fraction, row)) for row in rows), notes
