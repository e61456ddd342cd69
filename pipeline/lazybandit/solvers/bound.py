"""The Lagrangian bound: "exactly N plays in each session" need only hold on discounted average.

    L(λ) = Σ_m V_m(λ) − (M − N) λ / (1 − β)

is convex, and bounds every policy for any real λ. At β = 1 each term is an average. Where arms
can be absent, the plays are at most N, so λ ≥ 0. Any choice of policies for the single arms
gives a line below L. The next λ to try is the lowest point above all the lines so far, and the
search stops when the best L is within the tolerance of that point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lazybandit.model import checks
from lazybandit.model.bandit import Bandit, Start
from lazybandit.model.dynamics import PLAYING, RESTING
from lazybandit.model.kinds import AnyArm
from lazybandit.solvers.beliefs.route import value_limit
from lazybandit.solvers.finite.path import ROUNDING
from lazybandit.solvers.routes import route_for

_MAX_STEPS = 100


@dataclass(frozen=True)
class Bound:
    """An upper bound on the value of every policy."""

    value: float
    multiplier: float  # the price of one play; negative where resting pays
    error: float  # the exact relaxation lies in [value − error, value]
    converged: bool


def _lowest_point(lines: list[tuple[float, float]], signed: bool) -> tuple[float, float]:
    """(height, λ) at the minimum of the maximum of lines (intercept, slope)."""
    crossings = (
        (a + rise * (b - a) / (rise - fall), (b - a) / (rise - fall))
        for a, rise in lines
        if rise >= 0
        for b, fall in lines
        if fall < 0
    )
    height, price = max(crossings, default=(0.0, -1.0))
    return (height, price) if signed or price >= 0 else (max(a for a, _ in lines), 0.0)


@lru_cache(maxsize=2)  # a cell's bound and its policies need the same one, or two if misinformed
def relax(bandit: Bandit, beta: float, tol: float) -> Bound:
    routes = [
        route_for(arm, beta, tuple(bandit.start[m] for m in where))
        for arm, where in bandit.copies().items()
    ]
    groups, arms, signed = [r.copies() for r in routes], len(bandit.arms), bandit.always_available
    sessions, largest = 1 / (1 - beta) if beta < 1 else 1, max(map(abs, bandit.reward_limits()))
    budget, rounding = bandit.plays * sessions, ROUNDING * arms * largest * sessions
    always = [np.sum([g.always(action) for g in groups], axis=0) for action in (RESTING, PLAYING)]
    lines = [(float(rewards), budget - float(plays)) for rewards, plays in always]
    if bandit.plays == arms and signed:
        multiplier = min(route.lowest_index_in_play(tol) for route in routes)
        return Bound(
            lines[PLAYING][0] + rounding * sessions, multiplier, 2 * rounding * sessions, True
        )

    limit = (
        value_limit(bandit.widest_span() or largest or 1, beta, tol, bandit.plays) + 4 * rounding
    )
    aim = limit * max(group.aim for group in groups)
    lower, price = _lowest_point(lines, signed)
    value, multiplier, stalled = np.inf, price, 0
    for _ in range(_MAX_STEPS):
        # Far from the minimum, a rough line serves as well as a sharp one.
        gap = value - lower
        error = max(aim / 2, gap / 20) / arms
        upper, rewards, plays = map(sum, zip(*(g.solve(price, error) for g in groups), strict=True))
        value, multiplier = min((value, multiplier), (upper + price * budget, price))
        lines.append((rewards, budget - plays))
        lower, price = _lowest_point(lines, signed)
        stalled = stalled + 1 if value - lower > 0.99 * gap else 0
        if value - lower <= aim or stalled == 5:
            break
    error = max(value - lower, 0.0) + 2 * rounding
    return Bound(value + rounding, multiplier, error, error <= limit)


def lagrangian_bound(
    arms: Sequence[AnyArm],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    tol: float = 1e-4,
) -> Bound:
    """Bound the value of every policy from above.

    Parameters
    ----------
    arms
        Arms of any kinds.
    beta
        The discount factor, or 1 for the long-run average of one session.
    plays
        The arms played in each session, or all that are there if they are fewer. Where every
        arm is played, every low enough multiplier is optimal, and this gives the highest.
    beliefs
        One initial belief for each arm: the probability of state 0 for an `Arm`, a state for a
        `FiniteArm`, a distribution for a `MultiStateArm`, or None for the arm's default.
    tol
        The error allowed, relative to the widest range of one arm's rewards.

    Examples
    --------
    >>> import lazybandit as lb
    >>> bound = lb.lagrangian_bound([lb.Arm(0.8, 0.2, 0, 1)] * 2, beta=1)
    >>> print(f"{bound.value:.3f}", bound.converged)
    0.688 True
    """
    beta, tol = checks.beta("beta", beta), checks.positive("tol", tol)
    return relax(Bandit.of(arms, plays, beliefs), beta, tol)
