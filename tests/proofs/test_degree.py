import itertools
import math
from pathlib import Path

import numpy as np
import pytest

import oracle
from gkq_cli import make_grid
from gkq_cli.core import limits


def degree_by_trial(gkq, options):
    points, weights = oracle.points_and_weights(gkq(f"tensor {options} --digits 90"))
    for degree in itertools.count(0, 2):
        for half in itertools.product(range(degree // 2 + 1), repeat=len(points[0])):
            if 2 * sum(half) == degree:
                terms = (
                    w * math.prod(x ** (2 * k) for x, k in zip(p, half, strict=True))
                    for p, w in zip(points, weights, strict=True)
                )
                if (
                    oracle.error(sum(terms), math.prod(math.prod(range(1, 2 * k, 2)) for k in half))
                    > 1e-80
                ):
                    return degree - 1


@pytest.mark.parametrize(
    "options",
    [
        "--rule gh -n 4x3",
        "-n 7 -l 1",
        "-n 5 -l inf",
        "-n 5 -l inf --alpha 1",
        "-n 6 -l inf --rule uniform-kernel",
        "--rule optimal -n 3 -l inf",
        "--rule genz-keister -n 17",
        "--rule gh --dim 3 --sparse 3",
        "--rule genz-keister --dim 2 --sparse 2",
        "--rule genz-keister --dim 2 --sparse 5",
        "--rule genz-keister --dim 3 --sparse 6",
        "--rule genz-keister --dim 1 --sparse 5",
    ],
)
def test_the_degree_of_a_rule_and_of_its_tables(gkq, options):
    true = degree_by_trial(gkq, options)
    row = gkq(f"verify degree {options}").row
    assert (row["verdict"], row["value"]) == ("measured", str(true))
    for digits in ("", "--digits 30"):
        gkq(f"tensor {options} {digits} -o t.csv")
        assert gkq("verify degree --table t.csv --convention normal").row["value"] == str(true)
    if true >= 0 and "kernel" not in options:
        assert gkq(f"verify degree {options} --degree {true}").row["verdict"] == "holds"
        assert (
            gkq(f"verify degree {options} --degree {true + 1}", 1)
            .row["reproduce"]
            .count("--degree")
            == 1
        )


def test_a_sum_that_is_off_in_its_fortieth_digit_is_no_degree(gkq):
    assert gkq("verify degree -n 100 -l 1 --degree 0", 1).row["value"] == "-1"
    assert gkq("verify degree -n 100 -l 1 --max-bits 100", 3).row["verdict"] == "undecided"


def test_digits_cannot_hide_the_end_of_a_gaussian_rule(gkq):
    gkq("weights -n 80 --rule gh -o t.csv")
    assert gkq("verify degree --table t.csv --degree 160", 1).row["value"] == "159"


def test_a_mixed_monomial_is_seen(gkq):
    grid = make_grid(3, dim=3, rule="gh")
    spoiled = grid.weights + 1e-10 * np.prod(grid.nodes, axis=1)  # every pure power is still right
    np.savetxt("t.txt", np.column_stack([grid.nodes, spoiled]), header="x1 x2 x3 w")
    row = gkq("verify degree --table t.txt --degree 3", 1).row
    assert (row["value"], "x1*x2*x3" in row["detail"], "--tol" in row["detail"]) == (
        "2",
        True,
        True,
    )
    assert gkq("verify degree --table t.txt --tol 1e-6").row["value"] == "5"


def test_other_measures_and_conventions(gkq):
    Path("cov.csv").write_text("2,1\n1,2\n")
    for options in ("--mean 1000,2 --cov cov.csv", "--convention physicists"):
        gkq(f"tensor -n 4x4 --rule gh {options} -o t.csv")
        assert gkq(f"verify degree --table t.csv {options} --degree 7").row["value"] == "7"


def test_what_is_not_shown_is_undecided(gkq, monkeypatch):
    Path("rough.csv").write_text("x,w\n-1.7,0.17\n0,0.67\n1.7,0.17\n")
    gkq("verify degree --table rough.csv --degree 5 --convention normal", 3)
    monkeypatch.setattr(limits, "MOMENT_STEPS", 200)
    gkq("tensor -n 4x4 --rule gh -o t.csv")
    assert "too many monomials" in gkq("verify degree --table t.csv --degree 7", 3).row["detail"]
    gkq("verify degree --table t.csv --degree 3")


def test_no_verdict_on_a_guessed_convention(gkq):
    Path("t.csv").write_text("x,w\n-1,0.7\n1,0.7\n")
    assert "guess" in gkq("verify degree --table t.csv --degree 1", 2).err


def test_a_tolerance_is_explained_where_it_would_help_and_where_it_cannot(gkq):
    Path("two.csv").write_text("x,w\n-1,0.5\n1,0.5\n")
    row = gkq("verify degree --table two.csv --degree 3", 3).row
    assert row["verdict"] == "undecided"
    assert "--tol takes" in row["detail"]
    row = gkq("verify degree -n 3 -l 1000 --degree 2 --tol 1e-3", 1).row
    assert row["verdict"] == "refuted"
    assert "--tol is for the numbers of a table" in row["detail"]
