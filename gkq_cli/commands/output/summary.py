"""The short account of a `verify` run that goes to stderr."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from gkq_cli.commands.options.grammar import is_interval, is_tail
from gkq_cli.formats.write.reports import Row, case_name, grouped, witness
from gkq_cli.proofs.finding import COVERED, HOLDS, REFUTED, UNDECIDED
from gkq_cli.proofs.registry import CHECKS, COMPARISON

SHOWN_ROWS = 12  # on a terminal, more rows than this give way to the summary
_WITNESSES = 3


def summary(rows: Sequence[Row]) -> list[str]:
    lines = []
    for own in grouped(rows, "check"):
        check = str(own[0]["check"])
        verdicts = Counter(row["verdict"] for row in own)
        lines.append(
            f"{check}: "
            + ", ".join(f"{verdict} in {count:,}" for verdict, count in verdicts.items())
            + f" of {len(own):,} case{'s' * (len(own) > 1)}."
        )
        lines += _remarks(check, own)
        for verdict in (REFUTED, UNDECIDED):
            for row in [row for row in own if row["verdict"] == verdict][:_WITNESSES]:
                lines += [f"  {verdict}: {witness(row)}", f"    {row['reproduce']}"]
            if verdicts[verdict] > _WITNESSES:
                lines.append(f"  ... and {verdicts[verdict] - _WITNESSES:,} more {verdict}.")
    return lines or ["This shard has no cases."]


def _proves_region(row: Row) -> bool:
    return row["verdict"] == HOLDS and is_region(row)


def _on_regions(rows: Sequence[Row]) -> list[str]:
    """Their values are bounds, so they are kept apart from the weights of single cases."""
    tails = [row for row in rows if is_tail(str(row["n"]))]
    remarks = [f"  {case_name(row)} holds {row['detail']}." for row in tails[:_WITNESSES]]
    if rows and all(row["value"] is not None for row in rows):
        least = min((str(row["value"]) for row in rows), key=Decimal)
        remarks.append(f"  On the intervals that hold, every weight is at least {least}.")
    return remarks


def is_region(row: Row) -> bool:
    return is_interval(str(row.get("lengthscale"))) or is_tail(str(row["n"]))


def _remarks(check: str, rows: Sequence[Row]) -> list[str]:
    remarks = []
    valued = [row for row in rows if row["value"] is not None and not _proves_region(row)]
    if check == COMPARISON:
        return [f"  {row['detail']}." for row in rows if row["reproduce"] is None]
    if len(rows) == 1 and valued and CHECKS[check].claimed_by == "degree":
        remarks.append(f"  Its degree is {rows[0]['value']}: {rows[0]['detail']}.")
    elif valued:
        word, pick = ("Smallest", min) if CHECKS[check].smallest_matters else ("Largest", max)
        row = pick(valued, key=lambda row: Decimal(str(row["value"])))
        remarks.append(f"  {word} value: {row['value']}, at {case_name(row)}.")
    remarks += _on_regions([row for row in rows if _proves_region(row)])
    if covered := sum(COVERED in str(row["detail"]) for row in rows):
        remarks.append(
            f"  The sum-of-squares theorem covers {covered:,} of them; each was still computed."
        )
    return remarks
