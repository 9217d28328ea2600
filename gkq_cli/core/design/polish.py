"""Levenberg–Marquardt on the errors on eigenfunctions, and Newton's method on the moments."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, lstsq, solve_triangular

from gkq_cli.core.design.draft import Aim, Draft, Floats
from gkq_cli.core.design.kernels import squared_errors
from gkq_cli.core.design.spectrum import Spectrum, eigenfunctions, moments
from gkq_cli.core.progress import track

NOISE = 1e-31  # in a squared WCE
_ROUND = 10  # steps between choices of the eigenfunctions
_CORRECTIONS = 10


class _Variables:
    """The log of each mass's height above its floor, and the coordinates that may move."""

    def __init__(self, draft: Draft, floors: Floats, radius: float = np.inf) -> None:
        self.draft, self.floors = draft, floors
        self.free = np.ones((draft.nodes.shape[1] + 1, len(draft.nodes)), dtype=bool)
        self.free[1:, : draft.fixed] = False
        self.free[1:, np.linalg.norm(draft.nodes, axis=1) > radius] = False
        sizes = abs(draft.masses)
        self.units = np.tile((sizes / sizes.mean() + 1e-3) ** -0.35, (len(self.free), 1))

    def jacobian(self, part: Spectrum) -> Floats:
        units = self.units.copy()
        units[0] *= 1 - self.floors / self.draft.masses
        return (part.jacobian(self.draft) * units)[:, self.free]  # type: ignore[no-any-return]

    def after(self, step: Floats) -> Draft:
        move = np.zeros(self.free.shape)
        move[self.free] = step
        move *= self.units
        masses = self.floors + (self.draft.masses - self.floors) * np.exp(move[0].clip(-2, 2))
        return Draft(self.draft.nodes + move[1:].T.clip(-1, 1), masses, self.draft.fixed)


def _damped_solver(jacobian: Floats, damping: float) -> Callable[[Floats], Floats]:
    """By QR, since the normal equations would stall at a WCE of 1e-8."""
    count = jacobian.shape[1]
    triangle, reflectors, blocks, _ = lapack.dtpqrt(
        0, min(32, count), np.sqrt(damping) * np.eye(count), jacobian
    )

    def solve(residuals: Floats) -> Floats:
        rotated = lapack.dtpmqrt(
            0, reflectors, blocks, np.zeros((count, 1)), residuals[:, None], trans="T"
        )[0]
        return -solve_triangular(triangle, rotated[:, 0], check_finite=False)

    return solve


def _step(aim: Aim, parts: list[Spectrum], at: _Variables, damping: float) -> tuple[Draft, float]:
    """A better draft, if one is found, and the next damping."""
    squares = np.array([NOISE + (part.residuals(at.draft) ** 2).sum() for part in parts])
    scales = np.sqrt([1 / (squares.min() / 30 + NOISE), *(aim.emphasis(squares) / squares)])
    scaled = [
        p._replace(factors=s * p.factors)
        for s, p in zip(scales, [moments(aim), *parts], strict=True)
    ]

    def residuals(draft: Draft) -> Floats:
        return np.concatenate([part.residuals(draft) for part in scaled])

    jacobian, start = np.vstack([at.jacobian(part) for part in scaled]), residuals(at.draft)
    solve = _damped_solver(jacobian, damping)
    step, best, least, last = solve(start), at.draft, float(start @ start), np.inf
    hoped = least - ((start + jacobian @ step) ** 2).sum()
    # The valleys are narrow and curved. Each correction bends the step to follow them.
    for _ in range(_CORRECTIONS):
        trial = at.after(step)
        reached = residuals(trial)
        cost = float(reached @ reached)
        if not cost < last * (1 - 1e-4):
            break
        last = cost
        if last < least:
            best, least = trial, last
        step = solve(reached - jacobian @ step)
    gain = (start @ start - least) / max(hoped, 1e-15)
    return best, min(max(damping * (0.3 if gain > 0.6 else 1 if gain > 0.25 else 3), 1e-8), 1e30)


def polish(aim: Aim, draft: Draft, steps: int, flops: float, signed: bool) -> Draft:
    """Stop after `steps` or `flops`, and do nothing if those would buy too few steps."""
    count = draft.masses.size + draft.nodes[draft.fixed :].size
    most = min(int(flops / (2 * _ROUND * count**2)) // 2, 10 * count + 500)
    squares, damping, spent = abs(squared_errors(aim, draft)) + 1e-16, 1.0, 0.0
    floors = np.minimum(draft.floors(aim), draft.masses / 2)
    if signed:
        floors = 2 * np.minimum(draft.masses, 0) - 3 * draft.typical_masses()
    for _ in track(range(steps // _ROUND), "Polishing", steady=False):
        if not (found := _spectra(aim, draft, squares, most)) or spent > flops:
            break
        parts, before = found
        for _ in range(_ROUND):
            draft, damping = _step(aim, parts, _Variables(draft, floors, aim.radius), damping)
        squares = np.array([NOISE + (part.residuals(draft) ** 2).sum() for part in parts])
        spent += _ROUND * sum(len(part.basis) for part in parts) * count * (2 * count + 1500)
        if damping < 1e3 and abs(np.log(squares / before)).max() < 1e-3:
            break
    return draft


def _spectra(
    aim: Aim, draft: Draft, squares: Floats, most: int
) -> tuple[list[Spectrum], Floats] | None:
    """Enough eigenfunctions of each kernel to hold nearly all of its squared WCE, and that."""
    parts, found = [], []
    for kappas, guess, seen in zip(aim.kappas, squares, squared_errors(aim, draft), strict=True):
        while True:
            part = eigenfunctions(kappas, guess / 30, aim.mirrored, max(most, 1))
            if part is None:
                return None
            square = NOISE + (part.residuals(draft) ** 2).sum()
            if not np.isfinite(square):
                return None
            if square > (0.95 * seen if seen > 1e-13 else guess / 3):
                break
            guess /= 4
        most -= len(part.basis)
        parts.append(part)
        found.append(square)
    return parts, np.array(found)


def meet_moments(aim: Aim, draft: Draft) -> Draft | None:
    """The draft moved the least way to meet its degree; None if Newton's method finds no way."""
    part = moments(aim)
    for _ in range(30):
        residuals = part.residuals(draft)
        if abs(residuals).max() < 1e-14:
            return draft
        variables = _Variables(draft, 0 * draft.masses)
        jacobian = variables.jacobian(part)
        norms = np.linalg.norm(jacobian, axis=1) + 1e-300
        jacobian /= norms[:, None]
        step = -lstsq(jacobian @ jacobian.T, residuals / norms, lapack_driver="gelsy")[0] @ jacobian
        draft = variables.after(step / max(1, 2 * abs(step).max()))
    return draft if abs(part.residuals(draft)).max() < 1e-12 else None
