"""The margin of a two-state arm: the least marginal work g of its threshold policies.

g(z) is piecewise linear, and dips most beside the cycles that are short and likely. So the search
covers an even grid, both sides of those cycles, and the limits that no finite distance from them
reaches. The margin says nothing of indexability.
"""

import math
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.cycles import BESIDE, LETTERS, find_cycles
from lazybandit.solvers.two_state.grid_index import solve_on_grids
from lazybandit.solvers.two_state.thresholds import WORK, exact_thresholds

_EVEN = np.arange(257) / 256
_ZOOMS, _ZOOM = 2, np.arange(1, 32) / 32
_ROUGH_TOL, _WIDE = 1e-3, 0.1
_ROUGH_ENTRIES, _FINE_ENTRIES = 20_000, 300_000  # of a grid's factors, which bound the time


class Margin(NamedTuple):
    value: float
    resolution: float  # the widest gap between the thresholds solved


def find_margin(chain: Chain, beta: float, tol: float) -> Margin:
    beliefs, following, factors = find_cycles(chain, beta)
    # Thresholds matter most among the beliefs that the arm keeps coming back to.
    low, width = beliefs.min(), np.ptp(beliefs)
    parts = (_EVEN, low + width * _EVEN[1:-1], beliefs - BESIDE, beliefs + BESIDE)
    thresholds = np.unique(np.concatenate(parts).clip(0, 1))
    bases = np.searchsorted(thresholds, following.clip(0, 1))

    gap = min(2 * math.sqrt(tol), _WIDE)  # a grid is costly, so a loose tolerance takes fewer
    work = exact_thresholds(chain, beta, thresholds, skip=min(gap / 2, width / 16))[WORK]
    rough = np.isnan(work)
    if rough.any():
        # A grid blurs the jump at a longer cycle, so only the fixed points' limits may rest on one.
        factors[LETTERS:][rough[bases[LETTERS:]]] = 1.0
        needed = bases[rough[bases] & (factors < 1)]
        work[needed] = exact_thresholds(chain, beta, thresholds[needed])[WORK]  # if only skipped
        rough = np.isnan(work)
    dips = np.ones(len(thresholds))  # from g at a threshold to the least g beside it
    np.minimum.at(dips, bases, factors)

    def solve_roughly(chosen: list[int]) -> None:
        found = solve_on_grids(chain, beta, thresholds[chosen], _ROUGH_TOL, _ROUGH_ENTRIES)
        work[chosen] = found[WORK]

    if rough.any():  # a few far apart first, and then more where g comes near its least
        solve_roughly([*np.flatnonzero(rough & (dips < 1)), *_spread(thresholds, rough, _WIDE)])
        known = ~np.isnan(work)
        near = np.interp(thresholds, thresholds[known], work[known]) < 3 * np.nanmin(dips * work)
        solve_roughly(_spread(thresholds, near & ~known, gap))

    solved = ~np.isnan(work)
    thresholds, dips, rough, work = thresholds[solved], dips[solved], rough[solved], work[solved]
    resolution = float((thresholds[1:] - thresholds[:-1]).max())
    if dips.min() == 0:  # only at β = 1, where g may also be infinite
        return Margin(0.0, resolution)
    work = np.abs(work) if beta == 1 else work  # where W is flat, 1 / g is zero but for rounding
    # A grid is refined for the subsidy, and leaves g less exact. So the lowest g gets a finer one.
    while rough[at := int((dips * work).argmin())]:
        finer = max(tol / 30, min(tol, 1e-5))
        work[at] = solve_on_grids(chain, beta, thresholds[[at]], finer, _FINE_ENTRIES)[WORK, 0]
        rough[at] = False
    least = min(dips[at] * work[at], _zoom(chain, beta, thresholds, int(work.argmin())))
    return Margin(float(least), resolution)


def _spread(thresholds: Floats, unsolved: Bools, gap: float) -> list[int]:
    """The first unsolved threshold in each stretch of the length `gap`."""
    left = np.flatnonzero(unsolved)
    chosen: list[int] = left[np.diff(thresholds[left] // gap, prepend=-1) > 0].tolist()
    return chosen


def _zoom(chain: Chain, beta: float, thresholds: Floats, at: int) -> float:
    """The least g found by closing in on thresholds[at], among those that can be solved exactly."""
    low, high = thresholds[max(at - 1, 0)], thresholds[min(at + 1, len(thresholds) - 1)]
    least = math.inf
    for _ in range(_ZOOMS):
        points = low + (high - low) * _ZOOM
        work = np.fmin(exact_thresholds(chain, beta, points, skip=high - low)[WORK], math.inf)
        at = int(work.argmin())
        least, step = min(least, work[at]), (high - low) * _ZOOM[0]
        low, high = points[at] - step, points[at] + step
    return least
