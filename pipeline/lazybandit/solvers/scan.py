"""Scan the thresholds of a two-state arm, for their optimality and their least marginal work.

The marginal work g(z) is piecewise linear. It jumps where some sequence of outcomes leads from z
back to z, and dips most where that sequence is short and likely. So the scan covers an even grid,
both sides of those periodic beliefs, and the limits that no finite distance from them reaches.
"""

import math
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.beliefs import ACK, NACK, REST, Chain, branch, update
from lazybandit.solvers.switches import Switches, closed_switches, solve_on_grids

_EVEN = np.arange(257) / 256
_BESIDE = 1e-10  # how far from a periodic belief its one-sided limits are taken
_WORDS = 3 + 9 + 27  # the sequences of up to three outcomes
_ZOOMS, _ZOOM = 3, np.arange(1, 16) / 16


class Scan(NamedTuple):
    """The outcome of a scan, in standard rewards."""

    optimal: bool  # each threshold policy passed its optimality check at its own subsidy
    nested: bool  # a higher threshold had a lower subsidy, within the errors
    margin: float
    resolution: float
    error: float


@inner_kernel
def _find_periodic(chain: Chain, beliefs: Floats) -> None:
    """The belief that each sequence of outcomes attracts, when repeated; NaN where none does."""
    for word in range(len(beliefs)):
        # The matrix [[a, b], [c, d]] of the sequence takes (π, 1 − π) to the next belief.
        a, b, c, d = 1.0, 0.0, 0.0, 1.0
        letters = word
        while letters >= 0:
            like0, like1, next0, next1 = branch(chain, letters % 3)
            a, b, c, d = a * like0, b * like1, c * like0, d * like1
            a, b = a * next0 + b * next1, a * (1 - next0) + b * (1 - next1)
            c, d = c * next0 + d * next1, c * (1 - next0) + d * (1 - next1)
            letters = letters // 3 - 1
        lead = (abs(a - d) + math.sqrt((a - d) ** 2 + 4 * abs(b * c))) / 2
        beliefs[word] = lead / (lead + b) if a >= d else c / (c + lead)


def _limits(chain: Chain, beta: float, periodic: Floats) -> dict[float, float]:
    """{threshold: factor}: g tends to factor · g(threshold) on the other side of a fixed point.

    On that side the same outcome repeats ever more often before the belief crosses over, so
    acting differently once only delays what follows.
    """
    limits = {}
    if chain.rho0 < chain.rho1:  # or else all updates share one fixed point
        if chain.memory > 0:
            limits[periodic[REST] - _BESIDE] = 1 - beta
        for outcome in (NACK, ACK):
            like0, like1, _, _ = branch(chain, outcome)
            if chain.p00 > chain.p10 and like0 * like1 > 0:
                chance = update(chain, outcome, periodic[outcome])[0]
                limits[periodic[outcome] + _BESIDE] = 1 - beta * chance
    return {z: factor for z, factor in limits.items() if 3 * _BESIDE < z < 1 - 3 * _BESIDE}


def _spread(thresholds: Floats, solved: Floats, gap: float) -> list[int]:
    """Few enough of the unsolved thresholds, so that none of the gaps left is much over `gap`."""
    chosen, last = [], 0.0
    points, unsolved = thresholds.tolist(), np.isnan(solved).tolist()
    for i in range(len(points) - 1):
        if unsolved[i] and points[i + 1] - last <= gap:
            continue
        if unsolved[i]:
            chosen.append(i)
        last = points[i]
    return chosen


def scan_thresholds(chain: Chain, beta: float, tol: float) -> Scan:
    periodic = np.empty(_WORDS)
    _find_periodic(chain, periodic)
    limits = _limits(chain, beta, periodic)
    periodic = periodic[periodic == periodic]
    low, high = (periodic.min(), periodic.max()) if len(periodic) else (0.0, 1.0)
    # Thresholds matter most among the beliefs that the arm keeps coming back to.
    parts = (_EVEN, low + (high - low) * _EVEN[1:-1], periodic - _BESIDE, periodic + _BESIDE)
    thresholds = np.unique(np.concatenate(parts).clip(0, 1))

    gap = min(2 * math.sqrt(tol), 0.1)  # a grid is costly, so a loose tolerance takes fewer
    switches = closed_switches(chain, beta, thresholds, skip=gap / 4)
    bases = np.searchsorted(thresholds, list(limits)).tolist()
    if np.isnan(switches.subsidy).any():
        needed = [i for i in bases if math.isnan(switches.subsidy[i])]
        solve_on_grids(chain, beta, thresholds, tol, switches, needed)
        others = _spread(thresholds, switches.subsidy, gap)
        solve_on_grids(chain, beta, thresholds, tol, switches, others)
    margins = [switches.work[i] * f for i, f in zip(bases, limits.values(), strict=True)]

    solved = switches.subsidy == switches.subsidy
    thresholds, (subsidy, work, error, shortfall) = (
        thresholds[solved],
        np.array(switches)[:, solved],
    )
    margins += [work.min(), _zoom(chain, beta, thresholds, int(work.argmin()))]
    return Scan(
        optimal=not shortfall.any(),
        nested=bool((subsidy[1:] - subsidy[:-1] <= error[1:] + error[:-1]).all()),
        margin=float(min(margins)),
        resolution=float((thresholds[1:] - thresholds[:-1]).max()),
        error=float(error.max()),
    )


def _zoom(chain: Chain, beta: float, thresholds: Floats, at: int) -> float:
    """The least g found by closing in on thresholds[at], where controllers close."""
    low, high = thresholds[max(at - 1, 0)], thresholds[min(at + 1, len(thresholds) - 1)]
    least = math.inf
    for _ in range(_ZOOMS):
        points = low + (high - low) * _ZOOM
        found: Switches = closed_switches(chain, beta, points, skip=high - low)
        work = np.where(found.subsidy == found.subsidy, found.work, math.inf)
        at = int(work.argmin())
        least, step = min(least, work[at]), (high - low) * _ZOOM[0]
        low, high = points[at] - step, points[at] + step
    return least
