"""The closed-form rules: each method against another, and against the direct formula."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_poly, ctx
from hypothesis import given
from hypothesis import strategies as st

import oracle
from gkq_cli import make_rule
from gkq_cli.core.arithmetic import DECIMAL
from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.balls.numbers import from_mpfr
from gkq_cli.core.balls.precision import Unsettled
from gkq_cli.core.enclosures.gauss_hermite import coefficients, gauss_hermite, isolate
from gkq_cli.core.hermite.asymptotic import EDGE
from gkq_cli.core.hermite.float64 import CHUNK
from gkq_cli.core.hermite.precise import largest_by_recurrence, precise_half
from gkq_cli.core.mercer import sgh_scaling
from gkq_cli.core.rules.registry import enclose

LENGTHSCALES = ["1e-6", "0.003", "0.05", "0.2", "0.4", "0.7", "1", "1.5", "4", "1e3", "1e6"]


def assert_float64_promise(n, lengthscale, **options):
    quick, slow = (make_rule(n, lengthscale, digits=d, **options) for d in (None, 20))
    half = slice(n // 2, None)
    assert oracle.worst(quick.nodes[half], slow.nodes[half]) < 5e-16
    for w, log, true, true_log in zip(
        quick.weights[half],
        quick.log_weights[half],
        slow.weights[half],
        slow.log_weights[half],
        strict=True,
    ):
        allowed = 5e-14 + 1e-15 * abs(log)
        assert abs(log - true_log) < allowed
        assert abs(w - true) <= allowed * abs(true) + 1e-323
    assert (np.diff(quick.nodes) > 0).all()
    assert (quick.nodes == -quick.nodes[::-1]).all()
    assert (quick.weights == quick.weights[::-1]).all()


@pytest.mark.parametrize("first", range(1, 11))
def test_float64_for_every_size_to_300(first):
    for n in range(first, 301, 10):
        assert_float64_promise(n, LENGTHSCALES[n % len(LENGTHSCALES)])


@pytest.mark.parametrize("n", range(2 * EDGE, 2 * EDGE + 5))
@pytest.mark.parametrize("lengthscale", ["0.01", "1"])
def test_float64_where_the_series_take_over(n, lengthscale):
    assert_float64_promise(n, lengthscale)


def test_the_march_adds_no_error_of_its_own_to_the_nodes():
    for n in range(306, 700, 7):
        edges = (make_rule(n, 1, digits=digits).nodes[:EDGE] for digits in (None, 20))
        assert oracle.worst(*edges) < 1.2e-16


@pytest.mark.parametrize("n", [2 * (CHUNK + EDGE), 2 * (CHUNK + EDGE) + 1])
def test_float64_where_a_second_chunk_starts(n):
    assert_float64_promise(n, "0.02")


@pytest.mark.parametrize("lengthscale", ["1.1", "1.2", "1.3", "1.4"])
def test_float64_where_the_ripple_becomes_negligible(lengthscale):
    assert_float64_promise(1000, lengthscale)


@given(
    st.integers(1, 700),
    st.floats(-3, 1).map(lambda exponent: f"{10**exponent:.3g}"),
    st.sampled_from([None, "1", "0.9", "0.71"]),
    st.sampled_from(["sgh", "sgh", "gh", "mercer-gauss"]),
)
def test_float64_anywhere(n, lengthscale, alpha, rule):
    assert_float64_promise(n, lengthscale, alpha=alpha, rule=rule)


@pytest.mark.parametrize(("n", "lengthscale"), [(10**6, "0.01"), (10**7 - 1, "0.0001")])
def test_huge_rules_integrate_a_bell_and_its_moments(n, lengthscale):
    rule = make_rule(n, lengthscale)
    assert (np.diff(rule.nodes) > 0).all()
    assert np.isfinite(rule.log_weights).all()
    for power, moment in ((0, 1), (2, 1), (8, 105)):
        assert rule.integrate(lambda x, power=power: x**power) == pytest.approx(moment, rel=1e-13)


@pytest.mark.parametrize("offset", [0, 1, 2, 300])
@pytest.mark.parametrize("kappa", [Fraction(10**8), Fraction(25), Fraction(1, 9)])
def test_high_precision_is_within_its_stated_error(offset, kappa):
    axis = AxisSpec("sgh", largest_by_recurrence(200) + offset, kappa)
    with ctx.workprec(300):
        proven = enclose(axis)
        points = precise_half(axis, sgh_scaling, False, 200)
        for point, node, weight in zip(points, proven.nodes, proven.weights, strict=True):
            assert abs(from_mpfr(point.place) - node) <= node * 2.0**-200
            assert abs(from_mpfr(point.weight) - weight) < weight * 2.0**-200


@pytest.mark.parametrize("alpha", [None, "1", "1.5", "0.2", "30", "1e-6"])
@pytest.mark.parametrize(
    ("n", "lengthscale"), [(1, "1e6"), (12, "1/3"), (25, "1"), (24, "1e-6"), (5, "1e20")]
)
def test_against_the_papers_formula(n, lengthscale, alpha):
    nodes, weights = oracle.sgh(n, lengthscale, alpha)
    for digits, allowed in ((None, 2e-16), (30, 1e-32)):
        rule = make_rule(n, lengthscale, alpha=alpha, digits=digits)
        assert oracle.worst(rule.nodes, nodes) < allowed
        assert oracle.worst(rule.weights, weights) < allowed
        assert (
            oracle.worst(rule.log_weights, [oracle.mp.log(abs(w)) for w in weights]) < 9 * allowed
        )


def test_ten_thousand_digits(gkq):
    exact = oracle.mp.clone()
    exact.dps = 10010
    x, w = gkq("weights --rule gh -n 4 --digits 10000").rows[-1].values()
    for text, true in ((x, exact.sqrt(3 + exact.sqrt(6))), (w, (3 - exact.sqrt(6)) / 12)):
        assert text == exact.nstr(true, 10000, strip_zeros=False)


@pytest.mark.parametrize(("rule", "order"), [("sgh", 1), ("mercer-gauss", 2)])
@pytest.mark.parametrize("alpha", [None, "1.2"])
def test_exact_for_so_many_eigenfunctions_and_no_more(rule, order, alpha):
    made = make_rule(12, "0.7", rule=rule, alpha=alpha, digits=50)
    residuals = [
        made.integrate(lambda x, k=k: oracle.eigenfunction(k, oracle.number(x), "0.7", alpha))
        - oracle.eigenfunction_mean(k, "0.7", alpha)
        for k in range(12 * order + 1)
    ]
    assert max(map(abs, residuals[:-1])) < 1e-48 < 1e-9 < abs(residuals[-1])


@pytest.mark.parametrize("rule", ["sgh", "sgh-kernel", "gh-kernel", "mercer-gauss", "optimal"])
def test_the_flat_limit_is_gauss_hermite(rule):
    nodes, weights = oracle.gauss_hermite(9)
    for lengthscale, allowed in (("inf", 1e-30), ("1e6", 1e-10)):
        made = make_rule(9, lengthscale, rule=rule, digits=30)
        assert max(oracle.worst(made.nodes, nodes), oracle.worst(made.weights, weights)) < allowed


def test_the_papers_observations_at_99_nodes():
    assert all((make_rule(99, lengthscale).weights > 0).all() for lengthscale in (0.05, 0.4, 4))
    weights = make_rule(99, 0.05).weights
    assert weights[0] > weights[1]
    assert f"{sgh_scaling(AxisSpec('sgh', 99, Fraction(400)), DECIMAL).gamma:.4f}" == "0.9512"


def test_isolation_refuses_a_lost_a_repeated_and_a_wrong_root():
    with ctx.workprec(200):
        polynomial = arb_poly(coefficients(8))
        a, b, c, d = (u.mid() for u in gauss_hermite(8, 128).squares)
        assert len(isolate(polynomial, [a, b, c, d], 100)) == 4
        for centres in ([a, b, c], [a, b, b, d], [a, b, c, (d + arb("1e-20")).mid()]):
            with pytest.raises(Unsettled):
                isolate(polynomial, centres, 100)
