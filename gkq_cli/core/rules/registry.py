"""The registry of one-dimensional rules."""

from typing import TYPE_CHECKING

from gkq_cli.core.axis import AxisSpec
from gkq_cli.core.errors import InputError, quoted
from gkq_cli.core.mercer import gh_scaling, mercer_gauss_scaling, sgh_scaling
from gkq_cli.core.rules.closed_form import ClosedForm
from gkq_cli.core.rules.genz_keister import GenzKeister
from gkq_cli.core.rules.kernel_weights import KernelWeights
from gkq_cli.core.rules.kind import Kind
from gkq_cli.core.rules.optimal import Optimal

if TYPE_CHECKING:
    from gkq_cli.core.balls.symmetric import Symmetric

DEFAULT_RULE = "sgh"

_SGH = ClosedForm("the paper's formula, at scaled Gauss-Hermite nodes", sgh_scaling, 1)
_GH = ClosedForm("Gauss-Hermite: exact for polynomials; needs no -l", gh_scaling, 2)

RULES: dict[str, Kind] = {
    "sgh": _SGH,
    "sgh-kernel": KernelWeights("the best weights at the sgh nodes", _SGH, approximated_by="sgh"),
    "gh": _GH,
    "gh-kernel": KernelWeights("the best weights at the gh nodes", _GH),
    "uniform-kernel": KernelWeights("the best weights at even spacing", _SGH, equispaced=True),
    "mercer-gauss": ClosedForm(
        "by formula too; beats sgh from about -l 1 up", mercer_gauss_scaling, 2
    ),
    "optimal": Optimal("the best nodes and weights: fewest evaluations"),
    "genz-keister": GenzKeister("nested, for polynomials and --sparse; needs no -l"),
}


def parse_rule(text: str) -> str:
    if text.strip() not in RULES:
        raise InputError(f"There is no rule {quoted(text)}. Choose from {', '.join(RULES)}.")
    return text.strip()


def enclose(axis: AxisSpec) -> "Symmetric":
    """The rule in balls, at the working precision."""
    return RULES[axis.rule].enclose(axis)


def lost_bits(axis: AxisSpec) -> int:
    """A guess at the bits that `enclose` loses, used only to choose a first precision."""
    return RULES[axis.rule].lost_bits(axis) + 2 * axis.n.bit_length()


def sparse_levels(axis: AxisSpec) -> list[AxisSpec]:
    """The rules of a sparse grid whose level is `axis.n`."""
    return [RULES[axis.rule].level(axis, level) for level in range(1, axis.n + 1)]
