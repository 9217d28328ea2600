"""The change of variables between a user's x and the standard normal z."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from operator import mul

from flint import arb

from gkq_cli.core.balls.numbers import ball, total
from gkq_cli.core.balls.spectrum import eigenvalues, eigenvectors
from gkq_cli.core.conventions import CONVENTIONS
from gkq_cli.core.setting import Setting


def weight_factor(convention: str) -> arb:
    """From normal weights to the convention's, for one axis."""
    pis = CONVENTIONS[convention].pis
    return (pis * arb.pi()).sqrt() if pis else arb(1)


def node_factor(std: Fraction, convention: str) -> arb:
    return ball(std) * ball(CONVENTIONS[convention].variance).sqrt()


def principal_axes(setting: Setting) -> list[list[arb]]:
    """The columns of Λ^½ U D^½, so that x = mean + Σ_j z_j·column_j."""
    matrix, units = setting.scaled_cov(), [ball(unit) for unit in setting.units()]
    return [
        [ball(value).sqrt() * unit * u for unit, u in zip(units, vector, strict=True)]
        for value, vector in zip(eigenvalues(matrix), eigenvectors(matrix), strict=True)
    ]


def standardised(
    columns: Sequence[Sequence[Decimal]], setting: Setting, convention: str
) -> list[list[arb]]:
    """z for each point. Equal coordinates become the same object, so that grids can be seen."""
    centred = []
    for column, mean, std in zip(columns, setting.mean, setting.std, strict=True):
        shift, factor = ball(mean), node_factor(std, convention)
        distinct = {x: (ball(x) - shift) / factor for x in set(column)}
        centred.append([distinct[x] for x in column])
    if setting.cov is None:
        return centred
    inverse = [
        [
            entry / (ball(value) * ball(unit * unit))
            for entry, unit in zip(axis, setting.units(), strict=True)
        ]
        for value, axis in zip(
            eigenvalues(setting.scaled_cov()), principal_axes(setting), strict=True
        )
    ]
    return [
        [total(map(mul, row, point)) for point in zip(*centred, strict=True)] for row in inverse
    ]
