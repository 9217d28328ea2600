"""The interval Newton step: its box holds the minimum, and nothing else passes."""

import itertools
from fractions import Fraction
from functools import cache

import pytest
from flint import arb

import oracle
from gkq_cli.core.axis import Axis
from gkq_cli.core.balls import optimal
from rigour.enclosing import FINE, all_hold, at, exact, holds, middle

mp = oracle.mp
AXES = [Axis("optimal", n, Fraction(k)) for n, k in ((2, 1), (3, 25), (4, "1/4"), (7, 4))]


@cache
def minimum(axis):
    rule = at(FINE, optimal.enclose_optimal, axis)
    return rule, at(FINE, rule.masses)


def proven_near(axis, node_factor, mass_factor):
    rule, masses = minimum(axis)
    nodes = [exact(middle(y) * node_factor) for y in rule.nodes]
    masses = [exact(middle(m) * mass_factor) for m in masses]
    return at(256, optimal.prove_minimum, axis, nodes, masses)


@pytest.mark.parametrize("axis", AXES)
def test_a_point_off_the_minimum_is_refused_or_its_box_reaches_the_minimum(axis):
    truth, proven = minimum(axis)[0], 0
    for step in (1e-40, 1e-20, -1e-12, 1e-8, -1e-6, 1e-4, -1e-3, 1e-2, -0.5, 2):
        for factors in ((1 + mp.mpf(step), 1), (1, 1 + mp.mpf(step))):
            if box := proven_near(axis, *factors):
                assert all_hold(box.nodes + box.weights, truth.nodes + truth.weights)
                proven += 1
    assert 4 <= proven < 20


def test_a_level_point_that_is_no_minimum_is_refused():
    axis = Axis("optimal", 4, Fraction(1))
    # The best two-point rule, with each node doubled or with an idle pair far out.
    pair, (mass,) = minimum(axis._replace(n=2))
    y, mass = middle(pair.nodes[0]), middle(mass)
    for nodes, masses in (([y, y + 1e-30], [mass / 2] * 2), ([y, 30], [mass, 1e-98])):
        point = [list(map(exact, part)) for part in (nodes, masses)]
        assert at(512, optimal.prove_minimum, axis, *point) is None


def test_nodes_out_of_order_are_refused():
    rule, masses = minimum(AXES[2])
    point = [[value.mid() for value in part[::-1]] for part in (rule.nodes, masses)]
    assert at(256, optimal.prove_minimum, AXES[2], *point) is None


def test_too_little_curvature_proves_nothing(monkeypatch):
    # Any smaller bound is true too, but the minimum could then lie outside the box.
    assert proven_near(AXES[0], 1 + 1e-12, 1)
    monkeypatch.setattr(optimal, "prove_eigenvalues_above", lambda *_: arb(2) ** -200)
    assert proven_near(AXES[0], 1 + 1e-12, 1) is None


def test_the_curvature_is_proven_of_the_whole_hessian_throughout_the_box(monkeypatch):
    """The bound on it has room to spare, so a false Hessian seldom shows in the box itself."""
    axis, lengthscale, seen = AXES[2], 2, []
    units = [middle(mass) for mass in minimum(axis)[1]]
    prove = optimal.prove_eigenvalues_above
    monkeypatch.setattr(
        optimal, "prove_eigenvalues_above", lambda m, e: seen.append(m) or prove(m, e)
    )
    box = proven_near(axis, 1 + 1e-15, 1)
    proven = seen[-1]

    def half_square(*variables):
        masses, places = variables[:2], variables[2:]
        nodes = [v * lengthscale / unit for v, unit in zip(places, units, strict=True)]
        points = [[sign * y] for sign in (1, -1) for y in nodes]
        return oracle.wce(points, [mass / 2 for mass in masses] * 2, [lengthscale]) ** 2 / 2

    for mass_side, node_side in ((1, 1), (-1, 1), (-1, -1)):
        corner = [2 * (middle(w) + mass_side * middle(w.rad()) * 0.999) for w in box.weights]
        for y, unit in zip(box.nodes, units, strict=True):
            corner.append((middle(y) + node_side * middle(y.rad()) * 0.999) * unit / lengthscale)
        for j, i in itertools.combinations_with_replacement(range(4), 2):
            orders = [(k == i) + (k == j) for k in range(4)]
            assert holds(proven[i][j], mp.diff(half_square, corner, orders)), (i, j)
