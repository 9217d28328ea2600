import decimal

import flint
import gmpy2
import mpmath
import numpy as np
import pytest

import gkq_cli
import oracle
from gkq_cli import InputError, make_rule, tensor_product


def test_the_public_names():
    names = {"GkqError", "InputError", "PrecisionError", "Rule", "make_rule", "tensor_product"}
    assert names <= set(gkq_cli.__all__)  # those of the first release
    names = gkq_cli.__all__
    assert all(callable(getattr(gkq_cli, name)) for name in names)


def test_it_gives_what_the_command_gives(gkq):
    rule, table = (
        make_rule(7, 0.1, mean=1, std="1/3"),
        gkq("weights -n 7 -l 1/10 --mean 1 --std 1/3"),
    )
    assert list(rule.nodes) == list(map(float, table.column("x")))
    assert list(rule.weights) == list(map(float, table.column("w")))
    assert (rule.nodes.dtype, len(rule), rule.dimension) == (np.float64, 7, 1)


def test_products_integrate_in_both_precisions():
    for digits, exp, allowed in ((None, np.exp, 1e-14), (40, mpmath.exp, 1e-39)):
        axes = (
            make_rule(30, rule="gh", digits=digits),
            make_rule(2, rule="gh", mean=3, digits=digits),
        )
        grid = tensor_product(*axes)
        assert (grid.nodes.shape, grid.weights.shape, grid.log_weights.shape) == (
            (60, 2),
            (60,),
            (60,),
        )
        found = grid.integrate(lambda x, y, exp=exp: exp(x) * y * y)
        assert oracle.error(found, 10 * oracle.mp.exp(0.5)) < allowed


def test_the_callers_precision_is_left_alone():
    def state():
        return (
            mpmath.mp.prec,
            flint.ctx.prec,
            gmpy2.get_context().precision,
            decimal.getcontext().prec,
        )

    with mpmath.workprec(20), decimal.localcontext(prec=3, traps=[decimal.Inexact]):
        before = state()
        rule, quick = make_rule(9, 1, digits=60), make_rule(99, 1)
        nodes = rule.nodes
        with pytest.raises(ZeroDivisionError):
            rule.integrate(lambda x: 1 / x)
        assert state() == before
    assert isinstance(nodes[0], mpmath.mpf)
    assert oracle.worst(nodes, oracle.sgh(9, 1)[0]) < 1e-60
    assert quick.weights.sum() == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize(
    "call",
    [
        lambda: make_rule(0, 1),
        lambda: make_rule(2.5, 1),
        lambda: make_rule(3),
        lambda: make_rule(3, float("nan")),
        lambda: make_rule(3, 1, rule="simpson"),
        lambda: make_rule(3, 1, digits=10**6),
        lambda: tensor_product(),
        lambda: make_rule(3, 1, rule=None),
        lambda: tensor_product([make_rule(3, 1), make_rule(3, 1)]),
        lambda: tensor_product(make_rule(3, 1), make_rule(3, 1, digits=20)),
    ],
)
def test_bad_input_is_a_value_error(call):
    with pytest.raises(InputError):
        call()
