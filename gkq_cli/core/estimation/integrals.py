"""From nodes, values and perhaps weights to an estimate and an error bar for each function."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gkq_cli.core.errors import InputError
from gkq_cli.core.estimation import notes
from gkq_cli.core.estimation.grid_axes import grid_errors
from gkq_cli.core.estimation.posterior import EPSILON
from gkq_cli.core.estimation.predictions import Predictor
from gkq_cli.core.estimation.sample import (
    REACH,
    Floats,
    Sample,
    distinct_rows,
    group_sums,
    merged,
    within_reach,
)
from gkq_cli.core.estimation.search import fit

# With fewer, the amplitude's posterior has no finite variance.
LEAST_NODES = 4
MOST_NODES = 2000
# A large product grid has its bar from its axes, and needs the fit only for ℓ and the noise.
_PRODUCT_NODES = 500


@dataclass(frozen=True)
class Integral:
    """None stands for what the values cannot tell, and `notes` then says why."""

    value: float
    error: float | None
    lengthscales: tuple[float, ...] | None
    """In standard deviations, for each axis."""
    noise: float | None
    notes: tuple[str, ...]
    predictor: Predictor | None = None


@dataclass(frozen=True)
class Evaluations:
    """Finite numbers, for the measure N(0, correlation), which by default is N(0, I)."""

    nodes: Floats
    """Shape (N, d)."""
    values: Floats
    """Shape (N, functions)."""
    weights: Floats | None = None
    correlation: Floats | None = None
    lengthscales: tuple[float, ...] | None = None
    noise: float | None = None
    """This and the length-scales are fitted unless they are given."""


def integrals(data: Evaluations) -> list[Integral]:
    """For each column: Σ w·f if there are weights, else the posterior mean; and its error."""
    near = within_reach(data.nodes, data.correlation)
    if data.weights is None and not near.any():
        raise InputError(
            f"Every node lies more than {REACH} standard deviations from the mean. "
            "Give the measure with --mean and --std."
        )
    weights = None if data.weights is None else data.weights[near]
    nearby = replace(data, nodes=data.nodes[near], values=data.values[near], weights=weights)
    with np.errstate(over="ignore"):
        models = dict(_models(nearby))
        return [_reported(data, nearby, column, models[column]) for column in range(len(models))]


@dataclass(frozen=True)
class _Model:
    """What the nodes near the measure say of the integral, whatever the rule's sum is."""

    posterior: Integral
    least_error: float = 0.0


def _models(data: Evaluations) -> Iterator[tuple[int, _Model]]:
    values = data.values
    first, groups = distinct_rows(np.round(data.nodes, 12))
    blank = Integral(0.0, None, data.lengthscales, data.noise, ())
    if few := len(first) < LEAST_NODES:
        blank = replace(blank, notes=(notes.too_few(len(first), LEAST_NODES),))
    if len(first) < 2 or (few and data.weights is not None):
        for column, mean in enumerate(np.sum(values / len(values), axis=0)):
            yield column, _Model(replace(blank, value=mean))
        return
    # In halves, since the range of the values may overflow.
    low, high = values.min(axis=0), values.max(axis=0)
    centres, scales = low + (high / 2 - low / 2), np.maximum(high / 2 - low / 2, data.noise or 0)
    flat = scales <= 2 * EPSILON * np.abs(centres)
    constant = blank if few else replace(blank, error=0.0, notes=(notes.CONSTANT,))
    for column in np.flatnonzero(flat).tolist():
        yield column, _Model(replace(constant, value=centres[column]))
    if not len(live := np.flatnonzero(~flat)):
        return
    scaled = (values[:, live] - centres[live]) / scales[live]
    noise = None if data.noise is None else data.noise / scales[live]
    whole = Sample(data.nodes, data.correlation, scaled, np.ones(len(scaled)), 0 * scaled, noise)
    weights = None if data.weights is None else group_sums(groups, data.weights[:, None])[:, 0]
    for which, sample in merged(whole, first, groups):
        columns = live[which]
        fitted = _fitted(sample, weights, data, centres[columns], scales[columns])
        for column, model in zip(columns.tolist(), fitted, strict=True):
            yield column, _Model(replace(blank, value=model.posterior.value)) if few else model


def _fitted(
    sample: Sample, weights: Floats | None, data: Evaluations, centres: Floats, scales: Floats
) -> Iterator[_Model]:
    """A model of each column of a sample that holds (value − centre)/scale."""
    repeats = bool(sample.counts.max() > 1)
    if repeats and data.noise == 0:
        raise InputError(
            "A node is repeated with different values, so the noise cannot be 0. Drop --noise."
        )
    # A caller who gives the length-scale has said what lies between a grid's lines.
    grid = None if data.lengthscales else grid_errors(sample, weights)
    by_axes = grid is not None and grid.product and len(sample) > MOST_NODES
    importance = None if weights is None else np.sqrt(np.abs(weights))
    used = sample.thinned(_PRODUCT_NODES if by_axes else MOST_NODES, importance)
    shared = list(notes.on_size(len(sample), grid.fewest_places if grid else None))
    if len(used) < len(sample) and not by_axes:
        shared.append(notes.on_subset(len(used), len(sample), weighted=weights is not None))
    for j, found in enumerate(fit(used, data.lengthscales)):
        mean, error, centre, scale = found.mean, math.sqrt(found.variance), centres[j], scales[j]
        if by_axes and weights is not None:
            mean, error = weights @ sample.values[:, j] / weights.sum(), 0.0
        fixed = None if used.noise is None else used.noise[j]
        own = notes.on_fit(found, used.values[:, j].std(), fixed, repeats=repeats)
        posterior = Integral(
            centre + scale * mean,
            scale * error,
            found.lengthscales,
            float(scale * found.noise) if data.noise is None else data.noise,
            (*own, *shared),
            Predictor(used.columns([j]), found.best, centre, scale),
        )
        yield _Model(posterior, 0.0 if grid is None else scale * grid.errors[j])


def _reported(data: Evaluations, nearby: Evaluations, column: int, model: _Model) -> Integral:
    """For a rule's sum Q, the mean square error is the posterior's variance + (Q − its mean)²."""
    posterior, terms = model.posterior, np.array([model.posterior.value])
    if data.weights is not None:
        terms = data.weights * data.values[:, column]
    size = require_finite(np.abs(terms).sum())
    value, said = math.fsum(terms), posterior.notes
    if data.weights is None:
        said += tuple(notes.on_bare_nodes(nearby.nodes, len(data.nodes), data.correlation))
    if posterior.error is None:
        return replace(posterior, value=value, notes=said)
    error = max(math.hypot(posterior.error, value - posterior.value), model.least_error)
    if size or data.values[:, column].any():
        error += max(EPSILON * size, math.ulp(0))
    total = 1.0 if data.weights is None else data.weights.sum()
    # A rule made for a kernel may offset its deficit, so the note needs the error to match it.
    unexplained = abs(value - total * posterior.value) + max(posterior.error, model.least_error)
    if abs(total - 1) > 1e-12 and unexplained < error / 2:
        said += (notes.on_weight_sum(total),)
    return replace(posterior, value=value, error=require_finite(error), notes=said)


def require_finite(number: float) -> float:
    if not math.isfinite(number):
        raise InputError("The integral or its error is too large for float64. Rescale the values.")
    return float(number)
