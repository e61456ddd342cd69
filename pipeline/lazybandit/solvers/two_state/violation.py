"""From a threshold that is not optimal to a witness.

Near that threshold's subsidy, the optimal policy plays or rests on an island of beliefs, which
moves with the subsidy. A coarse grid shows the island well, but at slightly shifted subsidies. So
a witness is chosen there, shifted back, and its advantages are extrapolated from ever finer grids
until their signs are clear.
"""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.beliefs import Chain
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.solvers.results import CURVE_POINTS, Witness
from lazybandit.solvers.two_state.fine import FineGrid, refinements
from lazybandit.solvers.two_state.slack import Curve

_HALVINGS = 6
_MOST_NODES = 25_000
_OFFSETS = np.sinh(np.linspace(-3, 3, 31)) / 10  # as shares of the range of failing subsidies


def _rounded(number: float, within: float) -> float:
    return round(float(number), math.ceil(-math.log10(within)))


def find_violation(chain: Chain, beta: float, curve: Curve) -> Witness | None:
    """A witness in standard rewards, near the threshold with the least slack."""
    failing, z = np.flatnonzero(curve.slack < 0), float(curve.nodes[curve.slack.argmin()])
    width = np.ptp(curve.subsidy.take([failing[0] - 1, failing[-1] + 1], mode="clip")) + 1e-12
    nodes = nodes_around_q(chain, _HALVINGS)
    start = FineGrid(chain, beta, nodes, nodes <= z)
    grids = refinements(start, start.indifference(z), z, _MOST_NODES)
    for (coarse, _, wide), (fine, _, gap) in islice(pairwise(grids), 0, 3, 2):
        centre, finer = (
            FineGrid(chain, beta, grid.nodes, grid.nodes <= z).indifference(z)
            for grid in (coarse, fine)
        )
        shift = _extrapolated(centre, finer, wide, gap) - centre
        if witness := _witness(coarse, centre + width * _OFFSETS, shift):
            return witness
    return None


def _extrapolated(rough: float, fine: float, wide: float, gap: float) -> float:
    """To a gap of zero, from values on two grids and their gaps."""
    return fine + (fine - rough) * gap / max(wide - gap, gap, 1e-300)


def _witness(coarse: FineGrid, subsidies: Floats, shift: float) -> Witness | None:
    gains = np.array([coarse.advantages(subsidy) for subsidy in subsidies])
    depths = np.minimum(gains, -np.minimum.accumulate(gains))
    second, node = np.unravel_index(depths.argmax(), depths.shape)
    if not depths[second, node] > 0:
        return None
    before = gains[:second, node]
    first = np.flatnonzero(before <= max(before.min(), -50 * depths[second, node]))[-1]
    belief = _rounded(coarse.nodes[int(node)], np.diff(coarse.nodes)[node - 1] / 10)
    step = np.ptp(subsidies) / 2000
    low, high = (_rounded(subsidies[end] + shift, step) for end in (first, second))

    rests, plays = (_estimates(coarse, subsidy, belief) for subsidy in (low, high))
    for (rest, rest_error), (play, play_error) in zip(rests, plays, strict=False):
        if min(-rest, play) > 2 * (error := max(rest_error, play_error)):
            points = np.linspace(2 * low - high, 2 * high - low, CURVE_POINTS)
            line = [coarse.advantages(point - shift, np.array([belief]))[0] for point in points]
            return Witness((low, high), (rest, play), error, points, np.array(line), belief)
        if rest > rest_error or play < -play_error:
            break
    return None


def _estimates(grid: FineGrid, subsidy: float, belief: float) -> Iterator[tuple[float, float]]:
    """The advantage, extrapolated to a gap of zero, and its error."""
    before = math.inf
    for (_, rough, wide), (_, fine, gap) in pairwise(
        refinements(grid, subsidy, belief, _MOST_NODES)
    ):
        estimate = _extrapolated(rough, fine, wide, gap)
        yield estimate, min(abs(estimate - before) + gap / 100, gap)
        before = estimate
