"""Rules that come from other rules or files, and inputs that are not plain floats."""

import decimal
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from gkq_cli import InputError, make_grid, make_rule, read_table, tensor_product


def rounded_table(form="%.8f", spoil=0.0):
    rule = make_rule(6, rule="gh")
    np.savetxt("theirs.txt", np.column_stack([rule.nodes, rule.weights + spoil]), form)
    return read_table("theirs.txt")


def verdict(rule, /, *checks, **options):
    (result,) = rule.verify(*checks, **options)
    return result.verdict


@pytest.mark.parametrize("suffix", ["json", "txt"])
def test_saving_a_table_claims_no_more_digits_than_it_had(suffix):
    rounded_table().save(f"kept.{suffix}")
    assert read_table(f"kept.{suffix}").verify("degree")[0].value == 11
    rounded_table(spoil=1e-6).save(f"spoilt.{suffix}")
    assert verdict(read_table(f"spoilt.{suffix}"), "degree", degree=0) == "refuted"


def test_round_numbers_that_gkq_saved_are_taken_as_exact():
    make_rule(2, rule="gh").transform(1, 4).save("mapped.json")
    assert verdict(read_table("mapped.json"), "degree", degree=3) == "holds"


def test_a_product_or_map_is_not_refuted_for_the_rounding_of_its_source():
    theirs = rounded_table()
    product = pickle.loads(pickle.dumps(tensor_product(theirs, theirs)))
    assert verdict(product, rule="gh") == "undecided"
    assert verdict(product, rule="gh", tol=1e-5) == "holds"
    assert verdict(product, rule="gh", tol=1e-12) == "refuted"
    assert verdict(theirs.transform(1, 4), "degree", degree=11) == "undecided"
    assert verdict(theirs, "degree", degree=12) == "refuted"
    assert verdict(make_rule(6, rule="gh").transform(1, 4), "degree", degree=12) == "refuted"


def test_a_map_by_float32_records_the_measure_that_it_used():
    cov = np.float32([[2, 1], [1, 2]]) / 3
    mapped = make_grid(3, rule="gh", dim=2).transform(np.float32([0.1, 0.7]), cov)
    assert mapped.verify("degree")[0].value == 5


def test_a_map_takes_numbers_in_every_form():
    square = make_rule(3, rule="gh").integrate(np.square, mean="1/2", std=Fraction(2))
    assert square == pytest.approx(4.25, rel=1e-14)
    precise = make_rule(3, rule="gh", digits=40)
    found = precise.integrate(lambda x: x * x, mean=precise.nodes[0], std="1/3")
    with mpmath.workdps(50):
        assert abs(found * 9 / 28 - 1) < 1e-38
    for bad in ("a", np.nan, 1j, -1):
        with pytest.raises(InputError, match="std"):
            precise.integrate(lambda x: x, std=bad)


def test_masked_values_are_not_summed():
    rule = make_rule(4, rule="gh")
    with pytest.raises(InputError, match="masked"):
        rule.integrate(np.ma.log)
    assert rule.integrate(lambda x: np.ma.sqrt(x**4)) == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize(("points", "suffix"), [(5, "npz"), (5, "mat"), (2001, "npz")])
def test_the_callers_decimal_traps_bear_on_no_table(points, suffix):
    rule = make_rule(points, 0.1 if points > 5 else 10)
    with decimal.localcontext(prec=3, traps=[decimal.FloatOperation, decimal.Inexact]):
        rule.save(f"rule.{suffix}")
        for held in (rule, read_table(f"rule.{suffix}")):
            assert verdict(held, "table") == "holds"
            assert held.verify("positivity", rounded=True)[0].verdict == "holds"
