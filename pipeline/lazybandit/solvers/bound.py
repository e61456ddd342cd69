"""The Lagrangian bound: "exactly N plays in each session" need only hold on discounted average.

    L(λ) = Σ_m V_m(λ) − (M − N) λ / (1 − β)

is convex, and bounds every policy for any real λ. Any choice of policies for the single arms
gives a line below L. The next λ to try is the lowest point above all the lines so far, and the
search stops when the best L is within the tolerance of that point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model import checks
from lazybandit.model.arm import Arm, reward_scale, standard_beliefs, standard_chain
from lazybandit.model.bandit import Bandit, Start, require_plain
from lazybandit.model.beliefs import ACK, NACK, Chain, update
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.two_state.subsidised import Solution, solve_subsidised
from lazybandit.solvers.values import value_limit

_MAX_STEPS = 100
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Bound:
    """An upper bound on the value of every policy."""

    value: float
    multiplier: float  # the price of one play; negative where resting pays
    error: float  # the exact relaxation lies in [value − error, value]
    converged: bool


class _Copies:
    """The copies of one arm, with the grid that the search has refined for them so far."""

    def __init__(self, arm: Arm, beliefs: Floats, beta: float) -> None:
        self.arm, self.beta, self.chain = arm, beta, standard_chain(arm)
        self.low, self.span = reward_scale(arm)
        self.beliefs = np.sort(standard_beliefs(arm, beliefs))
        self.solution: Solution | None = None

    def always_playing(self) -> float:
        p10, d, beta = self.chain.p10, self.chain.p00 - self.chain.p10, self.beta
        bad = (self.beliefs + beta * p10 / (1 - beta)) / (1 - beta * d)
        return float(np.sum((self.low + self.span) / (1 - beta) - self.span * bad))

    def solve(self, price: float, error: float) -> tuple[float, float, float]:
        """An upper bound on rewards − price · plays, then the rewards and plays of a policy."""
        count = len(self.beliefs)
        if self.span == 0:
            plays = count * (self.low > price) / (1 - self.beta)
            return (self.low - price) * plays, self.low * plays, plays
        standard_price, tol = (price - self.low) / self.span, error / self.span
        found = solve_subsidised(
            self.chain, self.beta, standard_price, self.beliefs, tol, self.solution
        )
        self.solution, plays, rounding = found, float(found.plays.sum()), count * found.rounding
        upper = self.span * (float(found.upper.sum()) + rounding)
        return upper, self.low * plays + self.span * (float(found.rewards.sum()) - rounding), plays

    def last_price_to_always_play(self, tol: float) -> float:
        worst = _worst_reachable(self.chain, self.beliefs[0], self.beliefs[-1])
        belief = standard_beliefs(self.arm, worst)
        return float(whittle_index(self.arm, self.beta, [belief], tol=tol).index[0])


@inner_kernel
def _worst_reachable(chain: Chain, low: float, high: float) -> float:
    """The supremum of the beliefs that always playing reaches from those in [low, high]."""
    worst = high
    for _ in range(1_000_000):  # enough for |p00 − p10| up to 0.99999
        next_low, next_high = 1.0, 0.0
        for belief in (low, high):
            for outcome in (NACK, ACK):
                chance, after = update(chain, outcome, belief)
                if chance > 0:
                    next_low, next_high = min(next_low, after), max(next_high, after)
        worst = max(worst, next_high)
        if abs(next_low - low) + abs(next_high - high) < 1e-15:
            break
        low, high = next_low, next_high
    return worst


def _lowest_point(lines: list[tuple[float, float]]) -> tuple[float, float]:
    """(height, λ) at the minimum of the maximum of lines (intercept, slope)."""
    return max(
        (a + rise * (b - a) / (rise - fall), (b - a) / (rise - fall))
        for a, rise in lines
        if rise >= 0
        for b, fall in lines
        if fall < 0
    )


@lru_cache(maxsize=2)  # a cell's bound and its policies need the same one, or two if misinformed
def relax(bandit: Bandit, beta: float, tol: float) -> Bound:
    require_plain(bandit.arms, "the bound")
    beliefs, arms = bandit.beliefs, len(bandit.arms)
    groups = [_Copies(arm, beliefs[where], beta) for arm, where in bandit.copies().items()]
    largest = max(map(abs, bandit.reward_limits()))
    always = sum(group.always_playing() for group in groups)
    if bandit.plays == arms:
        rounding = _ROUNDING * arms * largest / (1 - beta) ** 2
        multiplier = min(group.last_price_to_always_play(tol) for group in groups)
        return Bound(always + rounding, multiplier, 2 * rounding, True)

    budget, rounding = bandit.plays / (1 - beta), _ROUNDING * arms * largest / (1 - beta)
    limit = value_limit(bandit.widest_span(), beta, tol, bandit.plays) + 4 * rounding
    aim = limit / 10
    lines = [(0.0, budget), (always, budget - arms / (1 - beta))]  # all rest, and all play
    lower, price = _lowest_point(lines)
    value, multiplier, stalled = np.inf, price, 0
    for _ in range(_MAX_STEPS):
        # Far from the minimum, a rough line serves as well as a sharp one.
        gap = value - lower
        error = max(aim / 2, gap / 20) / arms
        upper, rewards, plays = map(sum, zip(*(g.solve(price, error) for g in groups), strict=True))
        value, multiplier = min((value, multiplier), (upper + price * budget, price))
        lines.append((rewards, budget - plays))
        lower, price = _lowest_point(lines)
        stalled = stalled + 1 if value - lower > 0.99 * gap else 0
        if value - lower <= aim or stalled == 5:
            break
    error = max(value - lower, 0.0) + 2 * rounding
    return Bound(value + rounding, multiplier, error, error <= limit)


def lagrangian_bound(
    arms: Sequence[Arm],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    tol: float = 1e-4,
) -> Bound:
    """Bound the value of every policy that plays `plays` of `arms`, from the initial `beliefs`.

    Where every arm is played, every low enough multiplier is optimal, and this gives the highest.
    """
    beta, tol = checks.discount("beta", beta), checks.positive("tol", tol)
    return relax(Bandit.of(arms, plays, beliefs), beta, tol)
