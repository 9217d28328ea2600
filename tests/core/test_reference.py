"""Values computed elsewhere."""

from itertools import groupby

import pytest

import oracle
from gkq_cli import make_rule
from support import DATA, read_rows

POINTS = [
    (*key, list(rows))
    for key, rows in groupby(
        read_rows(DATA / "points.csv"),
        key=lambda row: (row["rule"], int(row["n"]), row["lengthscale"], row["alpha"] or None),
    )
]
FIELDS = ("rule", "n", "lengthscale", "alpha", "rows")


@pytest.mark.parametrize(FIELDS, POINTS)
def test_float64_keeps_its_promise(rule, n, lengthscale, alpha, rows):
    made = make_rule(n, lengthscale, rule=rule, alpha=alpha)
    for row in rows:
        i, log = int(row["index"]), oracle.mp.log(abs(oracle.number(row["w"])))
        allowed = (5e-14 if n <= 10**4 else 1e-12) + 1e-15 * abs(log)
        assert oracle.error(made.nodes[i], row["x"]) < 5e-16
        assert abs(made.log_weights[i] - log) < allowed
        assert oracle.error(made.weights[i], row["w"]) < allowed or log < -708


@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize(FIELDS, [case for case in POINTS if case[1] <= 10**4])
def test_forty_digits_are_rounded_to_nearest(gkq, rule, n, lengthscale, alpha, rows, certify):
    options = f" --alpha {alpha}" * bool(alpha) + " --certify" * (certify and n <= 1001)
    table = gkq(f"weights --rule {rule} -n {n} -l {lengthscale} --digits 40 {options}").rows
    for row in rows:
        for name in "xw":
            text = table[int(row["index"])][name]
            assert oracle.units_off(text, row[name]) <= 0.50001
            assert text == "0" or len(text.split("e")[0].replace(".", "").lstrip("-0")) == 40


@pytest.mark.parametrize("row", read_rows(DATA / "wce.csv"), ids=lambda row: "-".join(row.values()))
def test_worst_case_errors(gkq, row):
    digits = 10 if row["rule"] == "optimal" else 20
    command = f"wce --rule {row['rule']} -n {row['n']} -l {row['lengthscale']} --digits {digits}"
    assert oracle.error(gkq(command).row["wce"], row["wce"]) < 1e-30
