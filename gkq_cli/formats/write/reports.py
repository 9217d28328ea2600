"""The rows of `wce` and `verify` as CSV, JSON and JUnit XML."""

import csv
import io
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from xml.etree import ElementTree

Row = dict[str, str | int | None]

_JUNIT_TAGS = {"refuted": "failure", "undecided": "error"}


def grouped(rows: Iterable[Row], *columns: str) -> list[list[Row]]:
    """The rows that agree in `columns`, in the order in which each group first appears."""
    groups: dict[object, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(map(row.get, columns)), []).append(row)
    return list(groups.values())


def report_csv(columns: Sequence[str], rows: Sequence[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def report_json(command: str, rows: Sequence[Row]) -> bytes:
    lines = ",\n".join(f"    {json.dumps(row)}" for row in rows)
    head = f'  "format": "gkq-{command}",\n  "version": 1,\n'
    return f'{{\n{head}  "rows": [\n{lines}\n  ]\n}}\n'.encode()


def case_name(row: Row) -> str:
    names = {"n": "N", "lengthscale": "l", "alpha": "alpha", "gamma": "gamma"}
    given = [f"{name}={row[key]}" for key, name in names.items() if row.get(key) is not None]
    return " ".join([str(row["rule"]), *given] if row.get("rule") else given)


def witness(row: Row) -> str:
    """What a reader needs in order to see a failure for themselves."""
    found = [f"{key}={row[key]}" for key in ("index", "value") if row[key] is not None]
    return " ".join([case_name(row), *found]) + (f": {row['detail']}" if row["detail"] else "")


def report_junit(rows: Sequence[Row]) -> bytes:
    def counts(some: Sequence[Row]) -> dict[str, str]:
        verdicts = Counter(row["verdict"] for row in some)
        tally = {f"{tag}s": str(verdicts[verdict]) for verdict, tag in _JUNIT_TAGS.items()}
        return {"tests": str(len(some))} | tally

    root = ElementTree.Element("testsuites", {"name": "gkq verify"} | counts(rows))
    for own in grouped(rows, "check"):
        check = str(own[0]["check"])
        suite = ElementTree.SubElement(root, "testsuite", {"name": check} | counts(own))
        for row in own:
            case = ElementTree.SubElement(
                suite, "testcase", classname=f"gkq.{check}", name=case_name(row)
            )
            if tag := _JUNIT_TAGS.get(str(row["verdict"])):
                failure = ElementTree.SubElement(
                    case, tag, message=witness(row), type=str(row["verdict"])
                )
                failure.text = str(row["reproduce"])
            else:
                ElementTree.SubElement(case, "system-out").text = ": ".join(
                    str(row[key]) for key in ("verdict", "value") if row[key] is not None
                )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
