"""L-BFGS on the nodes, with the masses solved for at every step.

A stage minimises Σ share·WCE², where each share is in proportion to 1/WCE² at the stage's start; so
the stages together minimise a sum of log WCEs. The moment conditions enter as an augmented
Lagrangian. A ridge on the masses keeps the nodes apart, and fades from stage to stage.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from gkq_cli.core.design.basis import moment_basis
from gkq_cli.core.design.draft import Aim, Draft, Floats
from gkq_cli.core.design.kernels import Kernels, kernel_means, squared_errors
from gkq_cli.core.design.starts import with_added_nodes
from gkq_cli.core.progress import track

VISIBLE = 1e-11  # a squared WCE below this is too blurred by rounding to steer by
_STAGES = 10
_MOST_SOLVES = 30


class _Stage:
    def __init__(self, aim: Aim, draft: Draft, ridge: float, pull: Floats, signed: bool) -> None:
        """`pull` holds the multipliers of the moment conditions."""
        count, squares = len(draft.nodes), np.abs(squared_errors(aim, draft)) + VISIBLE
        self.aim, self.draft, self.kernels = aim, draft, Kernels(aim, count, count)
        self.shares = aim.emphasis(squares) / squares
        self.ridge = ridge / (draft.masses @ draft.masses)
        self.basis = moment_basis(aim.dimension, aim.degree, aim.mirrored)
        # Ten times what the kernels charge for a wrong variance, or Monte Carlo for its errors.
        charges = (aim.kappas / (1 + aim.kappas)).max(axis=1) ** 2 * aim.double_means()
        self.penalty = 10 * max(self.shares @ charges, count)
        self.targets = self.basis.integrals() - pull / self.penalty
        self.floors = np.full(count, -np.inf) if signed else draft.floors(aim)
        self.masses = draft.masses

    def held(self) -> NDArray[np.bool_]:
        return self.masses <= self.floors

    def _solve(self, matrix: Floats, right: Floats) -> float:
        """Set the masses, with stiff springs under those that sink. Returns the springs' energy.

        This is Newton's method from the last masses. Without its line search it can cycle.
        """
        diagonal = matrix.diagonal() * (1 + 1e-13) + self.ridge
        stiffness = 100 * diagonal

        def sunk(masses: Floats) -> Floats:
            return np.minimum(masses - self.floors, 0)

        for _ in range(_MOST_SOLVES):
            start, held = self.masses, self.held()
            np.fill_diagonal(matrix, diagonal + stiffness * held)
            factor = cho_factor(matrix.T, lower=True, check_finite=False)
            loads = right + stiffness * np.where(held, self.floors, 0)
            self.masses = cho_solve(factor, loads, check_finite=False)
            if (held == self.held()).all():
                break
            np.fill_diagonal(matrix, diagonal)
            step, low, high = self.masses - start, 0.0, 1.0
            slope, bend = step @ (matrix @ start - right), step @ matrix @ step
            for _ in range(30):
                share = (low + high) / 2
                rising = slope + share * bend + step @ (stiffness * sunk(start + share * step)) > 0
                low, high = (low, share) if rising else (share, high)
            self.masses = start + high * step
        return float(stiffness @ sunk(self.masses) ** 2)

    def cost(self, nodes: Floats) -> tuple[float, Floats]:
        """The masses being the best, the gradient needs no derivative of them."""
        matrix = self.kernels.evaluate(nodes, nodes, self.shares)
        means, values = kernel_means(self.aim, nodes), self.basis.values(nodes)
        matrix += self.penalty * (values.T @ values)
        cost = self._solve(matrix, self.shares @ means + self.penalty * self.targets @ values)
        masses, (misfits, slopes) = self.masses, self.kernels.misfits(self.masses)
        missed = values @ masses - self.targets
        self.pull = self.penalty * missed
        cost += abs(float(self.shares @ ((misfits - means) @ masses + self.aim.double_means())))
        cost += float(self.ridge * masses @ masses + self.pull @ missed)
        gradient = np.tensordot(self.shares, slopes, 1) + self.basis.gradient(nodes, self.pull)
        radii = np.linalg.norm(nodes, axis=1, keepdims=True)
        beyond = np.maximum(radii - self.aim.radius, 0)
        beyond[: self.draft.fixed] = 0
        gradient = masses[:, None] * gradient + nodes * beyond / np.maximum(radii, 1)
        return cost + (beyond * beyond).sum(), 2 * gradient

    def run(self, steps: int) -> Draft:
        draft, free = self.draft, slice(self.draft.fixed, None)
        start, sizes = draft.nodes[free], (abs(draft.masses) + draft.typical_masses() / 10)[free]

        def objective(move: Floats) -> tuple[float, Floats]:
            cost, gradient = self.cost(draft.moved(start + units * move.reshape(start.shape)).nodes)
            return np.log(cost), (units * gradient[free]).ravel() / cost

        if start.size:
            units = 0.1 / np.sqrt(sizes / sizes.mean() + 1e-4)[:, None]  # light nodes move further
            found = minimize(
                objective,
                np.zeros(start.size),
                jac=True,
                method="L-BFGS-B",
                options={"maxfun": steps, "maxcor": 30, "ftol": 1e-8, "gtol": 0},
            )
            draft = draft.moved(start + units * found.x.reshape(start.shape))
        self.cost(draft.nodes)
        return draft._replace(masses=np.maximum(self.masses, self.floors))


def descend(aim: Aim, draft: Draft, steps: int, random: np.random.Generator, signed: bool) -> Draft:
    """Unless `signed`, every mass stays above its floor."""
    pull = np.zeros(len(moment_basis(aim.dimension, aim.degree, aim.mirrored)))
    ridges = np.geomspace(0.3, 0.001, _STAGES)
    for number in track(range(_STAGES), "Moving the nodes"):
        while squared_errors(aim, draft).max() < VISIBLE:
            aim = aim._replace(kappas=1.25 * aim.kappas)
        stage = _Stage(aim, draft, ridges[number], pull, signed)
        draft, pull = stage.run(steps // _STAGES), stage.pull
        busy = ~stage.held() | (np.arange(len(draft.nodes)) < draft.fixed)
        if number < _STAGES - 3 and busy.any() and not busy.all():
            kept = Draft(draft.nodes[busy], draft.masses[busy], draft.fixed)
            draft = with_added_nodes(aim, kept, int((~busy).sum()), random)
    return draft
