"""Verdicts on tables that other programs wrote: right ones hold, and wrong ones are refuted."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial.hermite import hermgauss
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import roots_hermite, roots_hermitenorm

import oracle

TABLE, EXACT = "verify --rule gh --table t.txt", "verify exactness --rule gh --table t.txt"


def normal(n):
    x, w = hermegauss(n)
    return x, w / math.sqrt(2 * math.pi)


def save(*columns, form=repr, head=""):
    rows = zip(*(np.asarray(column).tolist() for column in columns), strict=True)
    Path("t.txt").write_text(head + "".join(",".join(map(form, row)) + "\n" for row in rows))


def spreadsheet(value):
    return f"{value:.9f}" if abs(value) > 1e-4 else f"{value:.5E}"


FORMS = {
    "rounded, then shortest": lambda v: repr(round(v, 8)),
    "fixed": "{:.8f}".format,
    "significant": "{:.7g}".format,
    "exponent": "{:.4e}".format,
    "spreadsheet": spreadsheet,
    "longer when small": lambda v: f"{v:.5f}" if abs(v) > 1e-3 else f"{v:.8e}",
    "cut off": lambda v: f"{v:.15f}"[:-6],
    "float32": lambda v: str(np.float32(v)),
    "float32 in full": lambda v: f"{float(np.float32(v)):.18e}",
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("n", [1, 2, 3, 7, 10])
def test_each_way_of_printing_holds_until_a_weight_is_changed(gkq, form, n):
    x, w = hermgauss(n)
    save(x, w, form=form)
    gkq(TABLE)
    gkq(EXACT)
    w[n // 2] *= 1.0005
    save(x, w, form=form)
    gkq(TABLE, code=1)
    gkq(EXACT, code=1)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("-1.225 0.295\n0.000 1.182\n1.225 0.295\n", ""),
        ("-1.22 0.30\n0.00 1.18\n1.22 0.30\n", ""),
        ("0 1.772453850905516\n", ""),
        ("x,w\n998.27,0.17\n1000.00,0.67\n1001.73,0.17\n", "--mean 1000"),
        ("x,w\n998.3,0.2\n1000.0,0.7\n1001.7,0.2\n", "--mean 1000"),
        ("-1,0.5\n1,0.5\n", ""),
        ("-1 0 0.5\n1 0 0.5\n0 -1 0.5\n0 1 0.5\n0 0 -0.5\n0 0 -0.5\n", "--sparse 2"),
        ("-1 0 0.5\n1 0 0.5\n0 -1 0.5\n0 1 0.5\n0 0 -0.5\n0 0 -0.5\n", ""),
        ("x,w\n-1,0.5\n1,0.125\n1,0.375\n", ""),
        ("x,w\n-1,0.5\n3,0.125\n1,0.5\n3,-0.125\n", "-n 2"),
        ("-1.73205081 0.16666667\n1e-17 0.66666667\n1.73205081 0.16666667\n", ""),
        ("-1.73205081 0.16666667\n1e-17 0.66666667\n1.73205081 0.16666667\n", "--tol 1e-6"),
    ],
)
def test_small_right_tables_hold(gkq, text, options):
    Path("t.txt").write_text(text)
    gkq(f"{TABLE} {options}")
    gkq(f"{EXACT} {options}")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x,w\n" + "".join(f"{i},0\n" for i in range(1, 301)), ""),
        ("x,w\n-1,0.50300000000000001\n1,0.50300000000000001\n", ""),
        ("x,w\n-1,0.5\n1,0.6\n", ""),
        ("x,w\n-1,0.4\n1,0.4\n", ""),
        ("x,w\n-2,0.16666666666666666\n0,0.6666666666666666\n2,0.16666666666666666\n", ""),
        ("x,w\n-1.7320508075688772,0.17\n0,0.6666666666666666\n1.7320508075688772,0.17\n", ""),
        ("x,w\n-1.225,0.295\n0.000,1.192\n1.225,0.295\n", ""),
        ("x,w\n-1,0.5\n1,0.5\n1,0.0625\n", ""),
        ("x,w\n-1,0.5\n1,0.5\n3,0.0625\n", "-n 2"),
        ("x1,x2,w\n-1,0,0.5\n1,0,0.5\n0,-1,0.5\n0,1,0.5\n0,0,-0.5\n0,0,-0.25\n", "--sparse 2"),
        # Each axis alone has the right rule.
        ("x1,x2,w\n-1,-1,0.375\n-1,1,0.125\n1,-1,0.125\n1,1,0.375\n", ""),
    ],
    ids=range(11),
)
def test_small_wrong_tables_are_refuted(gkq, text, options):
    Path("t.txt").write_text(text)
    gkq(f"{TABLE} {options}", code=1)
    gkq(f"{EXACT} {options}", code=1)


@pytest.mark.parametrize("check", ["", "exactness"])
def test_one_digit_shows_nothing(gkq, check):
    Path("t.txt").write_text("x,w\n-1,0.5\n1,0.5\n")
    assert gkq(f"verify {check} --table t.txt -l 1", code=3).row["verdict"] == "undecided"


def test_records_with_ten_decimals(gkq):
    rows = [{"x": round(x, 10), "w": round(w, 10)} for x, w in zip(*hermgauss(14), strict=True)]
    Path("t.txt").write_text(json.dumps(rows))
    gkq(TABLE)


@pytest.mark.parametrize("n", [37, 93, 150, 151, 500, 1000])
@pytest.mark.parametrize("roots", [roots_hermite, roots_hermitenorm])
def test_scipys_rules_hold(gkq, roots, n):
    save(*roots(n))
    assert 11 <= int(gkq(TABLE).row["right_digits"]) <= 13
    if n == 500:
        gkq(f"{TABLE} --tol 1e-6")
        gkq(EXACT)


def test_float32_is_named_and_only_when_it_is_needed(gkq):
    x, w = normal(70)  # the outer weights underflow
    with open("t.txt", "wb") as stream:
        np.save(stream, np.column_stack([x, w]).astype(np.float32))
    for command in (TABLE, f"{TABLE} --tol 1e-6"):
        assert "float32" in gkq(command).row["detail"]
    save(*normal(9), form="{:.8g}".format)
    assert "float32" not in gkq(TABLE).row["detail"]
    x, w = normal(9)
    save(x, w * (1 + 1e-7))
    gkq(TABLE, code=1)


def test_two_swapped_digits_among_thirty(gkq):
    nodes, weights = ([oracle.mp.nstr(v, 30) for v in c] for c in oracle.gauss_hermite(6))
    save(nodes, weights, form=str)
    gkq(TABLE)
    gkq(EXACT)
    head, (a, b), tail = weights[2][:26], weights[2][26:28], weights[2][28:]
    weights[2] = head + b + a + tail
    save(nodes, weights, form=str)
    assert gkq(TABLE, code=1).row["index"] == "2"
    gkq(EXACT, code=1)
    assert gkq(f"{EXACT} --max-bits 64", code=None).row["verdict"] != "holds"


@pytest.mark.parametrize(
    ("made", "given", "size"),
    [
        ("-n 3", "--rule gh --cov c.csv", "-n 3x3"),
        ("-n 2x6 --digits 4", "-l 1 --cov c.csv --mean 5,1", "-n 2x6"),
        ("-n 40x40 --digits 6", "-l 1 --cov c.csv", "-n 40x40"),
        ("-n 2x3 --digits 5", "-l 1e15 --cov c.csv", "-n 2x3"),
        ("--sparse 3", "--rule gh --dim 3", "--sparse 3"),
        ("--sparse 4 --digits 3", "-l 2 --cov c.csv", "--sparse 4"),
    ],
)
def test_a_size_is_found_and_named(gkq, made, given, size):
    Path("c.csv").write_text("2,1\n1,2\n")
    gkq(f"tensor {made} {given} -o t.csv")
    assert f"taken as {size}," in gkq(f"verify --table t.csv {given}").row["detail"]
    head, first, *rest = Path("t.csv").read_text().splitlines()
    Path("t.csv").write_text("\n".join([head, *rest[::-1], first]))
    gkq(f"verify --table t.csv {given} {size}")
    Path("t.csv").write_text("\n".join([head, *rest[::-1], first.rsplit(",", 1)[0] + ",0.777"]))
    row = gkq(f"verify --table t.csv {given}", code=1).row
    assert (row["index"], "; 1 wrong" in row["detail"]) == (str(len(rest)), True)


def test_a_size_that_cannot_be_found_is_asked_for(gkq):
    gkq("tensor -n 5x5 --rule gh --min-weight 1e-3 -o t.txt --format csv")
    assert "--sparse" in gkq(TABLE, code=2).err
    gkq(f"{TABLE} -n 5x5", code=1)


def test_a_convention_that_the_sum_does_not_show_is_found(gkq):
    gkq("weights -n 3 -l 0.2 --convention physicists -o t.csv")
    for check in ("", "exactness"):
        gkq(f"verify {check} --table t.csv -l 0.2")
        gkq(f"verify {check} --table t.csv -l 0.2 --convention normal", code=1)


def test_no_verdict_rests_on_a_guessed_layout(gkq):
    Path("t.txt").write_text("0.3 11 20\n-1 10 20\n0.9 9 21\n0.4 10 19\n")
    assert gkq("verify positivity --table t.txt --mean 10,20", code=None).code in (1, 2)


def test_one_long_number_does_not_make_the_other_floats_wrong(gkq):
    x, w = normal(12)
    save(x, [*map(repr, w[:-1].tolist()), "1.00000000000000000001e-7"], form=str)
    assert "; 1 wrong" in gkq(TABLE, code=1).row["detail"]


def test_a_sum_is_not_judged_in_a_guessed_convention(gkq):
    Path("t.txt").write_text("x,w\n-0.25,0.375\n0.25,0.375\n")
    command = "verify weight-sum --table t.txt --tol 0.3"
    assert "--convention" in gkq(command, code=2).err
    gkq(f"{command} --convention normal")
    assert "assumed" in gkq("verify positivity weight-sum --table t.txt").err
