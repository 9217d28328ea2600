"""With too few bits a command says so. It never gives a false verdict or a false digit."""

from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

import oracle
from gkq_cli.core.rules.registry import RULES
from rigour.enclosing import CAPS, either_side, exact

mp = oracle.mp


def assert_true_or_undecided(gkq, command, truth):
    verdicts = [gkq(f"verify {command} --max-bits {cap}", None).row["verdict"] for cap in CAPS]
    assert set(verdicts) <= {truth, "undecided"}, command
    assert verdicts[-1] == truth, command


@pytest.mark.parametrize(
    "subject",
    [
        "weight-sum -n 6 -l 1",
        "weight-sum --rule gh-kernel -n 6 -l 0.7",
        "weight-sum --sparse 3 --dim 2 -l 1",
        "approximation -n 5x4 -l 1",
        "integration -n 7 -l 1.2",
        "integration --table t.csv -l 1.2",
        "approximation --table t.csv -l 1.2",
    ],
)
def test_a_tolerance_next_to_the_value_is_judged_truly_or_not_at_all(gkq, subject):
    gkq("weights -n 7 -l 1.2 -o t.csv")
    value = oracle.number(gkq(f"verify {subject} --digits 100").row["value"])
    below, above = either_side(value)
    assert_true_or_undecided(gkq, f"{subject} --tol {below}", "refuted")
    assert_true_or_undecided(gkq, f"{subject} --tol {above}", "holds")


@pytest.mark.parametrize("lengthscale", ["0.5", "1", "3", "7"])
def test_a_weight_next_to_zero_is_judged_truly_or_not_at_all(gkq, lengthscale):
    # The middle one of three weights is a multiple of 1 − γ/2, and γ grows with α.
    alpha = mp.findroot(lambda a: oracle.constants(lengthscale, a)[3] - 2, 1.5)
    for near, truth in zip(either_side(alpha), ("holds", "refuted"), strict=True):
        assert_true_or_undecided(gkq, f"positivity -n 3 -l {lengthscale} --alpha {near}", truth)


@pytest.mark.parametrize(
    "command",
    [
        "positivity --rule sgh-kernel,uniform-kernel -n 9,30 -l 0.3,4",
        "positivity -n 40 -l 1 --alpha 0.1",
        "convergence weight-sum approximation integration -n 5,14,30 -l 1,4 --tol 1e-22",
        "weight-sum integration -n 8,20 -l 100 --tol 1e-90 --powers 2",
    ],
)
def test_few_bits_give_the_same_verdict_and_only_true_digits(gkq, command):
    truths = gkq(f"verify {command} --digits 40", None).rows
    assert truths
    for cap in CAPS:
        rows = gkq(f"verify {command} --max-bits {cap}", None).rows
        for row, truth in zip(rows, truths, strict=True):
            assert row["verdict"] in (truth["verdict"], "undecided")
            if "upper bound" in row["detail"]:
                assert Decimal(row["value"]) >= Decimal(truth["value"])
            elif row["value"]:
                assert oracle.number(row["value"]) != 0
                assert oracle.units_off(row["value"], truth["value"]) < 1


@pytest.mark.parametrize(
    "command", ["wce -n 12 -l 4", "wce --rule gh -n 20 -l 4", "wce --table t.csv -l 4"]
)
def test_an_error_is_printed_truly_or_not_at_all(gkq, command):
    gkq("weights -n 12 -l 4 --digits 30 -o t.csv")
    truth = gkq(f"{command} --digits 40").row["wce"]
    for cap in CAPS:
        result = gkq(f"{command} --max-bits {cap}", None)
        if result.code:
            assert "--max-bits" in result.err
        else:
            assert oracle.units_off(result.row["wce"], truth) < 0.51
    assert result.code == 0


@pytest.mark.parametrize("rule", ["sgh", "gh", "sgh-kernel", "optimal"])
@pytest.mark.parametrize("tolerance", ["1e-20", "1e-70"])
def test_exactness_holds_only_once_the_residual_is_shown_to_be_small(gkq, rule, tolerance):
    for cap in CAPS:
        command = f"verify exactness --rule {rule} -n 6 -l 1 --tol {tolerance} --max-bits {cap}"
        row = gkq(command, None).row
        assert row["verdict"] == "undecided" or Decimal(row["value"]) <= Decimal(tolerance)
    assert row["verdict"] == "holds"


@pytest.mark.parametrize("rule", ["sgh", "mercer-gauss", "gh-kernel", "optimal"])
@pytest.mark.parametrize("fault", [1e-5, 1e-18])
def test_exactness_refutes_a_rule_that_was_made_wrongly(gkq, monkeypatch, rule, fault):
    make = RULES[rule].enclose

    def spoiled(axis):
        made = make(axis)
        *inner, last = made.weights
        return made._replace(weights=[*inner, last * exact(1 + mp.mpf(fault))])

    monkeypatch.setattr(RULES[rule], "enclose", spoiled)
    assert_true_or_undecided(gkq, f"exactness --rule {rule} -n 5 -l 1", "refuted")


def test_exactness_refutes_best_weights_at_nodes_that_are_not_optimal(gkq, monkeypatch):
    monkeypatch.setattr(RULES["optimal"], "enclose", RULES["sgh-kernel"].enclose)
    assert_true_or_undecided(gkq, "exactness --rule optimal -n 5 -l 1", "refuted")


def test_exactness_reaches_the_last_degree_of_a_gaussian_rule(gkq, monkeypatch):
    # Interpolatory, so exact to degree N − 1 only.
    monkeypatch.setattr(RULES["gh"], "enclose", RULES["uniform-kernel"].enclose)
    assert_true_or_undecided(gkq, "exactness --rule gh -n 6 -l inf", "refuted")


def test_exactness_sees_a_table_that_is_wrong_in_odd_moments_alone(gkq):
    Path("t.csv").write_text("x,w\n-1.0000000000,0.4000000000\n1.0000000000,0.6000000000\n")
    assert_true_or_undecided(gkq, "exactness --rule gh --table t.csv", "refuted")


@pytest.mark.parametrize("digits", [1, 2, 3, 15])
def test_a_lower_bound_on_r_is_never_above_it(gkq, digits):
    # With three nodes R is 1 + γ(x² − 1)/2, which is least at 0.
    for gamma in ("0.0001", "0.2468", "1.0002", "1.75308642"):
        row = gkq(f"verify polynomial -n 3 --gamma {gamma} --digits {digits}").row
        assert 0 < Fraction(row["value"]) <= 1 - Fraction(gamma) / 2


def test_a_polynomial_that_barely_dips_below_zero_is_judged_truly_or_not_at_all(gkq):
    # With five nodes R is least at x² = 3 − 2/γ, where it is 1/2 + γ − 3γ²/4.
    edge = (2 + mp.sqrt(10)) / 3
    for near, truth in zip(either_side(edge), ("holds", "refuted"), strict=True):
        assert_true_or_undecided(gkq, f"polynomial -n 5 --gamma {near}", truth)


@pytest.mark.parametrize("n", [2, 4, 7])
def test_a_size_is_chosen_just_if_it_reaches_a_tolerance_next_to_its_error(gkq, n):
    error = oracle.number(gkq(f"wce -n {n} -l 1 --digits 100").row["wce"])
    for digits in (20, 70):
        below, above = either_side(error, digits)
        assert len(gkq(f"nodes -l 1 --tol {above}").rows) == n
        assert len(gkq(f"nodes -l 1 --tol {below}").rows) > n
