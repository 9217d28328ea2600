"""A design that keeps some old nodes, and adds new ones to them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from gkq_cli.core.design.conditions import has_room
from gkq_cli.core.design.contest import Contest, decimals, improved
from gkq_cli.core.design.descent import VISIBLE, descend
from gkq_cli.core.design.draft import Aim, Draft, Floats
from gkq_cli.core.design.kernels import squared_errors
from gkq_cli.core.design.lines import line
from gkq_cli.core.design.record import Design
from gkq_cli.core.design.scales import FLOAT_DEPTH, grid_depth, within_reach
from gkq_cli.core.design.starts import with_added_nodes


class OldNodes(NamedTuple):
    rows: Floats  # under the standard measure
    mirrored: bool  # exactly so, and not only in float64
    weights: Floats | None = None


def can_mirror(old: Floats, points: int) -> bool:
    """For old nodes that are mirrored: an odd number of new ones takes the origin."""
    return (points - len(old)) % 2 == 0 or bool(old.any(axis=1).all())


def _line(aim: Aim, points: int) -> Draft:
    rule = line(
        points, float(aim.kappas.prod() ** (1 / len(aim.kappas))), aim.degree, points <= 64, 96
    )
    nodes, masses = (
        (rule.nodes, rule.masses()) if aim.mirrored else (rule.all_nodes(), rule.all_weights())
    )
    return Draft(np.array(nodes, dtype=float)[:, None], np.array(masses, dtype=float), 0)


def _starts(
    aim: Aim, old: Draft, added: int, points: int, random: np.random.Generator
) -> Iterator[Draft]:
    """The old masses are those of the old rule, where it has them."""
    small = (len(old.nodes) + added) * aim.dimension <= 60
    for depth in (6.0, 12.0)[1 - small :]:
        # The gains must be large enough for float64 to see.
        rough = aim._replace(kappas=within_reach(points, aim.kappas, depth), degree=0)
        draft = with_added_nodes(rough, descend(rough, old, 0, random, signed=False), added, random)
        yield draft
    if squared_errors(aim, old).min() < VISIBLE:
        # A rule this fine is easily spoilt, so the new nodes start with next to no mass.
        slight = 1e-16 * draft.typical_masses()[old.fixed :]
        yield draft._replace(masses=np.concatenate([old.masses, slight]))
    if aim.dimension == 1 and added and points <= 400:
        # On a line no one node gains much. A set that interlaces with the old ones may.
        fresh = _line(aim, points).nodes
        rest = np.delete(fresh, linear_sum_assignment(abs(old.nodes - fresh.T))[1], axis=0)[-added:]
        draft = old.moved(rest + 1e-3 * random.standard_normal(rest.shape))
        yield draft._replace(masses=draft.typical_masses())
        alone = _line(aim, added * (1 + aim.mirrored))
        yield Draft(
            np.vstack([old.nodes, alone.nodes]),
            np.concatenate([1e-16 * old.typical_masses(), alone.masses]),
            old.fixed,
        )


def extend(aim: Aim, old: OldNodes, points: int, seed: int, signed: bool) -> Design | None:
    """The old nodes come first. Those that repeat share one mass."""
    random, copies = np.random.default_rng(seed), 1 + aim.mirrored
    kappas = within_reach(max(len(old.rows), points // 2), aim.kappas, FLOAT_DEPTH + 4)
    # Old nodes can leave new ones no place where they help, and a floor would then do harm.
    idle = min(aim.idle, 100 * np.exp(-grid_depth(points, kappas.min(axis=0)) / 2))
    aim = aim._replace(kappas=kappas, idle=idle)
    added, origins = divmod(points - len(old.rows), copies)
    rows = np.vstack([old.rows, np.zeros((origins, aim.dimension))])
    leading = rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)]
    folded = rows * np.where(aim.mirrored & (leading < 0), -1, 1)[:, None] + 0.0
    fixed, places, counts = np.unique(folded, axis=0, return_inverse=True, return_counts=True)
    if not has_room(aim.dimension, aim.degree, aim.mirrored, len(fixed), added):
        return None

    given = np.full(len(rows), 1 / len(rows))
    if old.weights is not None and old.weights.min() > 0 and old.weights.sum() < 2:
        given = np.append(old.weights, [1e-17] * origins)
    start = Draft(fixed, np.bincount(places.ravel(), given).astype(np.float64), len(fixed))
    contest = Contest(aim)
    for draft in _starts(aim, start, added, points, random):
        if found := improved(aim, draft, random, signed):
            new, masses = found.nodes[len(fixed) :], found.masses
            nodes = np.vstack([rows, new, -new][: 1 + copies])
            shares = (masses[: len(fixed)] / counts)[places.ravel()]
            weights = np.concatenate([shares, *[masses[len(fixed) :] / copies] * copies])
            columns = tuple(map(decimals, nodes.T))
            contest.enter(Design(aim.degree, columns, decimals(weights), len(rows)), found)
    return contest.best
