"""The facts that a table carries: all that is needed to compute it again."""

import json
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

from gkq_cli.core import limits
from gkq_cli.core.axis import AutoTerms
from gkq_cli.core.conventions import CONVENTIONS
from gkq_cli.core.errors import InputError, quoted
from gkq_cli.core.exact import (
    DEFAULT_ALPHA,
    parse_alpha,
    parse_count,
    parse_lengthscale,
    parse_number,
    parse_positive,
    show,
)
from gkq_cli.core.pointsets.spec import RuleSpec, make_spec
from gkq_cli.core.problem import Problem, agreed_dimension, make_problem
from gkq_cli.core.tables.rows import AT_GIVEN_NODES, NumberFormat, Request, Table
from gkq_cli.formats.cells import parse_cell
from gkq_cli.formats.write.text import parts_of

T = TypeVar("T")
Facts = dict[str, Any]

FORMAT, VERSION = "gkq-table", 1


def facts_of(table: Table) -> Facts:
    request, spec, number_format = table.request, table.request.spec, table.request.number_format
    problem = spec.problem
    measure: Facts = {"mean": [show(m) for m in problem.mean]}
    if problem.cov is None:
        measure["std"] = [show(s) for s in problem.std]
    else:
        measure["cov"] = [[show(entry) for entry in row] for row in problem.cov]
    facts = {
        "format": FORMAT,
        "version": VERSION,
        "rule": spec.rule,
        "dimension": table.dimension,
        "rows": table.rows,
        "sizes": list(spec.sizes),
        "lengthscales": problem.lengthscales and [show(ell) for ell in problem.lengthscales],
        "alpha": DEFAULT_ALPHA if spec.alpha is None else show(spec.alpha),
        "measure": measure,
        "convention": number_format.convention,
        "digits": number_format.digits,
        "certified": number_format.certify,
        "parts": parts_of(table),
    }
    optional = {
        "terms": "auto" if isinstance(spec.terms, AutoTerms) else spec.terms,
        "sparse": spec.sizes[0] if spec.sparse else None,
        "min_weight": request.min_weight and show(request.min_weight),
        "at": request.at and [[str(x) for x in column] for column in request.at],
    }
    return facts | {key: value for key, value in optional.items() if value is not None}


def fact_lines(facts: Facts) -> list[str]:
    return [f"{key}: {json.dumps(value)}" for key, value in facts.items()]


def _each(parse: Callable[[str], T], values: object) -> tuple[T, ...]:
    if not isinstance(values, list) or not values:
        raise TypeError("a list is missing")
    return tuple(parse(str(value)) for value in values)


def _maybe(parse: Callable[[str], T], value: object) -> T | None:
    return None if value is None else parse(str(value))


def _coordinate(text: str) -> Decimal:
    value = parse_cell(text, ".")
    if value is None:
        raise InputError(f"{quoted(text)} is not a number.")
    return value


def _problem(facts: Facts, sizes: tuple[int, ...]) -> Problem:
    measure = facts["measure"]
    lists: dict[str, Any] = {
        "lengthscales": facts["lengthscales"] and _each(parse_lengthscale, facts["lengthscales"]),
        "mean": _each(parse_number, measure["mean"]),
        "std": None if "cov" in measure else _each(parse_positive, measure["std"]),
    }
    cov = tuple(_each(parse_number, row) for row in measure["cov"]) if "cov" in measure else None
    fixed = {"sizes": len(sizes)} | ({} if cov is None else {"cov": len(cov)})
    return make_problem(agreed_dimension(lists, fixed), cov=cov, **lists)


def _request(facts: Facts) -> Request:
    sizes, digits = _each(parse_count, facts["sizes"]), _maybe(parse_count, facts["digits"])
    limits.require(digits or 0, limits.DIGITS, "digits", "")
    problem, alpha = _problem(facts, sizes), parse_alpha(str(facts["alpha"]))
    automatic = facts.get("terms") == "auto"
    terms = AutoTerms.for_digits(digits) if automatic else _maybe(parse_count, facts.get("terms"))
    if facts["convention"] not in CONVENTIONS:
        raise InputError(f"There is no convention {quoted(facts['convention'])}.")
    parts = _each(str, facts["parts"])
    number_format = NumberFormat(
        digits,
        facts["certified"] is True,
        facts["convention"],
        "log_weights" in parts,
        "weights" in parts,
    )
    if facts["rule"] == AT_GIVEN_NODES:
        at = tuple(_each(_coordinate, column) for column in facts["at"])
        if tuple(map(len, at)) != sizes or len(set(sizes)) > 1:
            raise InputError("'at' and 'sizes' disagree.")
        return Request(RuleSpec(AT_GIVEN_NODES, sizes, problem, alpha, terms), number_format, at=at)
    sparse = facts.get("sparse") is not None
    if sparse and set(sizes) != {parse_count(str(facts["sparse"]))}:
        raise InputError("'sparse' and 'sizes' disagree.")
    spec = make_spec(str(facts["rule"]), sizes, problem, alpha, terms, sparse)
    return Request(
        spec, number_format, len(sizes) > 1, _maybe(parse_positive, facts.get("min_weight"))
    )


def request_of(facts: Facts) -> Request | None:
    """How the table was made, if it is one of gkq's."""
    if facts.get("format") != FORMAT:
        return None
    if str(facts.get("version")).removesuffix(".0") != str(VERSION):
        raise InputError(
            f"it is a table of version {quoted(facts.get('version'))}, and this gkq reads "
            f"version {VERSION}. Upgrade gkq."
        )
    try:
        return _request(facts)
    except KeyError as error:
        cause = f"{error} is missing."
    except InputError as error:
        cause = str(error)
    except TypeError:
        cause = "one has the wrong form."
    raise InputError(
        f"its facts are damaged: {cause} Make the table again, or delete its 'format' entry "
        "to have it read as plain numbers."
    )
