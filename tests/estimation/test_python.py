"""`estimate`, as a program calls it."""

import math

import numpy as np
import pytest

from gkq_cli import GkqWarning, InputError, estimate, make_grid, make_rule

pytestmark = pytest.mark.filterwarnings("error")

RULE = make_rule(20, rule="gh")
COS = np.cos(RULE.nodes)


def test_one_function_gives_floats():
    found = estimate(RULE, COS)
    assert {type(part) for part in found[:4]} == {float}
    assert abs(found.value - math.exp(-0.5)) < found.error < 1e-5
    assert estimate(RULE.nodes.tolist(), COS.tolist(), weights=RULE.weights) == found
    assert estimate(make_rule(20, rule="gh", digits=30), COS).value == pytest.approx(found.value)


def test_several_functions_give_arrays_whichever_way_they_lie():
    grid = make_grid(8, dim=2, rule="gh", mean=[1, 2], std=[1, 0.5])
    x, y = grid.nodes.T
    values = np.array([np.cos(x / 2), np.exp(y / 2), np.full(64, 2.0)])
    exact = [math.cos(0.5) * math.exp(-1 / 8), math.exp(1 + 1 / 32), 2]
    for given in (values, values.T):
        with pytest.warns(GkqWarning, match="For 'column 2': All the values are equal"):
            found = estimate(grid, given)
        assert (abs(found.value - exact) <= found.error).all()
        assert found.lengthscale.shape == (3, 2)
        assert (found.lengthscale[2].tolist(), found.noise[2]) == ([math.inf] * 2, 0)


def test_a_transformed_rule_brings_its_measure():
    cov = np.array([[1, 0.5], [0.5, 2]])
    rule = make_grid(14, dim=2, rule="gh").transform([3, -3], cov)
    found = estimate(rule, np.cos(rule.nodes.sum(axis=1) / 2))
    assert abs(found.value - math.exp(-cov.sum() / 8)) < found.error < 1e-3


def test_a_fixed_lengthscale_is_in_the_units_of_the_nodes():
    plain = estimate(RULE.nodes, COS, lengthscale=1.5, noise=0.01)
    wide = estimate(5 + 2 * RULE.nodes, COS, lengthscale=3, noise=0.01, mean=5, std=2)
    assert (wide.value, wide.error) == pytest.approx((plain.value, plain.error), rel=1e-9)
    assert (wide.lengthscale, wide.noise) == (3, 0.01)


def test_the_flat_kernel_gives_the_sample_mean_and_its_standard_error():
    x, y = np.random.default_rng(0).normal(size=(2, 50))
    found = estimate(x, y, lengthscale="inf", noise=1)
    assert (found.value, found.error) == pytest.approx((y.mean(), 50**-0.5), rel=0.1)


def test_too_few_nodes_give_none():
    with pytest.warns(GkqWarning, match="No error bar"):
        found = estimate(make_rule(3, rule="gh"), [3, 0, 3])
    assert found[:4] == (pytest.approx(1), None, None, None)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (COS[:-1], {}, r"shape \(19,\), for 20 nodes"),
        (np.where(COS > 0.9, np.nan, COS), {}, r"values\[\d+\] is not a finite"),
        (np.ma.masked_greater(COS, 0.9), {}, "not a finite"),
        (COS * 1j, {}, "complex"),
        (np.cos, {}, "not an array"),
        ([], {}, "shape"),
        (COS, {"weights": COS}, "its own weights"),
        (COS, {"noise": -1}, "noise"),
        (COS, {"cov": 0}, "covariance"),
        (COS, {"std": 1, "cov": 1}, "std and cov"),
    ],
)
def test_bad_arguments_are_refused(values, options, message):
    with pytest.raises(InputError, match=message):
        estimate(RULE, values, **options)
