"""Scan the thresholds of a two-state arm, for their optimality and their least marginal work.

The marginal work g(z) is piecewise linear, and dips most beside the cycles that are short and
likely. So the scan covers an even grid, both sides of those cycles, and the limits that no finite
distance from them reaches.
"""

import math
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.cycles import BESIDE, LETTERS, find_cycles
from lazybandit.solvers.two_state.switches import WORK, closed_switches, finer_work, solve_on_grids

_EVEN = np.arange(257) / 256
_ZOOMS, _ZOOM = 2, np.arange(1, 32) / 32


class Scan(NamedTuple):
    """The outcome of a scan, in standard rewards."""

    optimal: bool  # each threshold policy passed its optimality check at its own subsidy
    nested: bool  # a higher threshold had a lower subsidy, within the errors
    margin: float
    resolution: float
    error: float


def scan_thresholds(chain: Chain, beta: float, tol: float) -> Scan:
    beliefs, following, factors = find_cycles(chain, beta)
    # Thresholds matter most among the beliefs that the arm keeps coming back to.
    low, width = beliefs.min(), np.ptp(beliefs)
    parts = (_EVEN, low + width * _EVEN[1:-1], beliefs - BESIDE, beliefs + BESIDE)
    thresholds = np.unique(np.concatenate(parts).clip(0, 1))
    bases = np.searchsorted(thresholds, following.clip(0, 1))

    gap = min(2 * math.sqrt(tol), 0.1)  # a grid is costly, so a loose tolerance takes fewer
    table = closed_switches(chain, beta, thresholds, skip=min(gap / 4, width / 32))
    rough = np.isnan(table[WORK])
    if rough.any():
        # A grid blurs the jump at a longer cycle, so only the fixed points' limits may rest on one.
        factors[LETTERS:][rough[bases[LETTERS:]]] = 1.0
        needed = bases[rough[bases] & (factors < 1)]
        table[:, needed] = closed_switches(chain, beta, thresholds[needed])  # if only skipped
        rough = np.isnan(table[WORK])
        solve_on_grids(chain, beta, thresholds, tol, table, needed[rough[needed]].tolist())
        solve_on_grids(chain, beta, thresholds, tol, table, _spread(thresholds, table[WORK], gap))
    dips = np.ones(len(thresholds))  # from g at a threshold to the least g beside it
    np.minimum.at(dips, bases, factors)

    solved = ~np.isnan(table[WORK])
    thresholds, dips, rough = thresholds[solved], dips[solved], rough[solved]
    subsidy, work, error, shortfall = table[:, solved]
    # A grid is refined for the subsidy, and leaves g less exact. So the lowest g gets a finer one.
    while rough[at := int((dips * work).argmin())]:
        work[at], rough[at] = finer_work(chain, beta, thresholds[at], tol), False
    margin = min(dips[at] * work[at], _zoom(chain, beta, thresholds, int(work.argmin())))
    return Scan(
        optimal=not shortfall.any(),
        nested=bool((subsidy[1:] - subsidy[:-1] <= error[1:] + error[:-1]).all()),
        margin=float(margin),
        resolution=float((thresholds[1:] - thresholds[:-1]).max()),
        error=float(error.max()),
    )


def _spread(thresholds: Floats, work: Floats, gap: float) -> list[int]:
    """Few enough of the unsolved thresholds, so that none of the gaps left is much over `gap`."""
    chosen, last = [], 0.0
    points, unsolved = thresholds.tolist(), np.isnan(work).tolist()
    for i in range(len(points) - 1):
        if unsolved[i] and points[i + 1] - last <= gap:
            continue
        if unsolved[i]:
            chosen.append(i)
        last = points[i]
    return chosen


def _zoom(chain: Chain, beta: float, thresholds: Floats, at: int) -> float:
    """The least g found by closing in on thresholds[at], where controllers close."""
    low, high = thresholds[max(at - 1, 0)], thresholds[min(at + 1, len(thresholds) - 1)]
    least = math.inf
    for _ in range(_ZOOMS):
        points = low + (high - low) * _ZOOM
        work = np.fmin(closed_switches(chain, beta, points, skip=high - low)[WORK], math.inf)
        at = int(work.argmin())
        least, step = min(least, work[at]), (high - low) * _ZOOM[0]
        low, high = points[at] - step, points[at] + step
    return least
