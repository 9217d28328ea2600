"""What to say of weights that do not sum to 1, since most users will assume that they do."""

import math
from typing import Any

from gkq_cli.core.conventions import CONVENTIONS, log_mass
from gkq_cli.core.errors import Caution
from gkq_cli.core.request import Request

_NOTICED = 1e-4
_LEAST = -300  # the decimal exponent below which a float64 sum has lost its digits


class SumCaution(Caution):
    """A sweep has one for each table, and shows only the worst."""

    miss: float


def _log_size(total: Any) -> float:
    if isinstance(total, float):
        return math.log(abs(total)) if total else -math.inf
    from gkq_cli.core.balls.held import log_size

    return log_size(total)


def sum_caution(request: Request, total: Any) -> SumCaution | None:
    """`total` is Σ w as a float or an mpmath number, in the request's convention."""
    spec, convention = request.spec, request.number_format.convention
    pis = CONVENTIONS[convention].pis
    log = _log_size(total) - log_mass(convention, spec.problem.dimension)
    share = math.copysign(math.exp(min(log, 700)), -1 if total < 0 else 1)
    if abs(share - 1) <= _NOTICED:
        return None
    size = f"less than 1e{_LEAST}" if log < _LEAST * math.log(10) else f"{share:.6g}"
    stated = f"{size} times the weight function's integral" if pis else f"{size}, not 1"
    remedy = spec.remedy_for_sum()
    if request.min_weight is not None:
        remedy = "Lower --min-weight." + ("" if spec.is_exact_for_constants() else f" {remedy}")
    caution = SumCaution(
        f"The weights sum to {stated}, so a constant, or the constant part of any integrand, comes "
        f"out times that. {remedy}"
    )
    caution.miss = abs(share - 1)
    return caution
