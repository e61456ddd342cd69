"""Algorithms 1 to 3 of the paper, on its nearest-neighbour grid.

Algorithm 2 finds V at one subsidy. Algorithms 1 and 3 call it after each step of the subsidy,
starting from the V before. Values here are those of a free rest and a play that costs the
subsidy, as in Lemma 8; they lie subsidy/(1 − β) below those of equation (4).
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats, Ints, kernel
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.bandit import Start
from lazybandit.model.beliefs import ACK, NACK, REST
from lazybandit.model.rewards import RewardScale
from lazybandit.paper import grids, measured
from lazybandit.paper.settings import PaperSettings
from lazybandit.solvers.bound import Bound
from lazybandit.solvers.results import IndexTable
from lazybandit.solvers.values import Values

_DEFAULTS = PaperSettings()


class _Moves(NamedTuple):
    """From each of some beliefs: the reward of a play, and where each outcome leads."""

    reward: Floats
    chance: Floats
    nearest: Ints


class _GridArm:
    """An arm on the grid, with the latest V that Algorithm 2 found for it."""

    def __init__(self, arm: Arm, beta: float, scale: RewardScale, settings: PaperSettings) -> None:
        if not isinstance(settings, PaperSettings):
            raise InputError(f"settings is {settings!r}, but it must be a PaperSettings.")
        self.arm, self.beta, self.scale, self.settings = arm, beta, scale, settings
        self.nodes = np.arange(settings.grid_steps + 1) / settings.grid_steps
        self.moves = self.moves_from(self.nodes)
        self.values = np.zeros(len(self.nodes))

    def moves_from(self, beliefs: Floats) -> _Moves:
        chance, after = grids.successors(self.arm, beliefs)
        # A belief halfway between two nodes goes up, whichever way its last bit fell.
        nearest = np.floor(after * self.settings.grid_steps + 0.5 + 1e-9).astype(np.int64)
        return _Moves(grids.rewards(self.arm, beliefs, self.scale), chance, nearest)

    def solve(self, price: float) -> bool:
        """Algorithm 2. Returns whether it converged."""
        tol, most = self.settings.value_tol, self.settings.max_sweeps
        return _gauss_seidel(self.moves, self.beta, price, self.values, tol, most)

    def action_values(self, moves: _Moves, price: float) -> Floats:
        """V_S and V_NS, as two rows."""
        nack, ack, rest = self.beta * moves.chance * self.values[moves.nearest]
        return np.array([moves.reward - price + nack + ack, rest])


@kernel
def _gauss_seidel(
    moves: _Moves, beta: float, price: float, values: Floats, tol: float, max_sweeps: int
) -> bool:
    """Sweep upwards through the grid, in place, until the changes sum to at most `tol`."""
    reward, chance, nearest = moves
    for _ in range(max_sweeps):
        change = 0.0
        for i in range(len(values)):
            after_play = chance[NACK, i] * values[nearest[NACK, i]]
            after_play += chance[ACK, i] * values[nearest[ACK, i]]
            best = max(reward[i] - price + beta * after_play, beta * values[nearest[REST, i]])
            change += abs(best - values[i])
            values[i] = best
        if change <= tol:
            return True
    return False


def gauss_seidel_values(
    arm: Arm,
    beta: float,
    subsidy: float,
    beliefs: ArrayLike | None = None,
    *,
    settings: PaperSettings = _DEFAULTS,
) -> Values:
    """Algorithm 2: V, V_S and V_NS. The threshold is the last belief of the grid that plays."""
    beta, subsidy, beliefs = measured.checked(arm, beta, subsidy, beliefs)
    scale = grids.scale_of([arm])
    grid, price = _GridArm(arm, beta, scale, settings), scale.standard(subsidy)
    converged = grid.solve(price)
    threshold = measured.last_play(arm, grid.nodes, *grid.action_values(grid.moves, price))
    rows = subsidy / (1 - beta) + scale.span * grid.action_values(grid.moves_from(beliefs), price)
    return measured.values(arm, beta, subsidy, beliefs, rows, threshold, converged)


def two_timescale_index(
    arm: Arm, beta: float, beliefs: ArrayLike | None = None, *, settings: PaperSettings = _DEFAULTS
) -> IndexTable:
    """Algorithm 1: at each belief, η ← η + α (V_S − V_NS) until that difference is within h.

    The difference can be as steep as 1/(1 − β) in η, where a constant α would cycle for ever. So
    α halves after a step that overshoots without halving the difference.
    """
    beta, _, beliefs = measured.checked(arm, beta, 0.0, beliefs)
    scale = grids.scale_of([arm])
    grid = _GridArm(arm, beta, scale, settings)
    prices, converged = zip(*(_balance(grid, belief) for belief in beliefs), strict=True)
    index = scale.low + scale.span * np.array(prices)
    return measured.index(arm, beta, beliefs, index, all(converged))


def _balance(grid: _GridArm, belief: float) -> tuple[float, bool]:
    settings, moves = grid.settings, grid.moves_from(np.array([belief]))
    price = moves.reward[0] if settings.start is None else grid.scale.standard(settings.start)
    step, previous = settings.index_step, 0.0
    for _ in range(settings.max_steps):
        # Far too long a step swings ever wider, so stop well before the values overflow.
        if abs(price) > 1e100 or not grid.solve(price):
            break
        (play,), (rest,) = grid.action_values(moves, price)
        advantage = play - rest
        if abs(advantage) <= settings.index_tol:
            return price, True
        if advantage * previous < 0 and abs(advantage) > abs(previous) / 2:
            step /= 2
        price, previous = price + step * advantage, advantage
    grid.values[:] = 0  # they would be a bad start for the next belief
    return price, False


def finite_difference_bound(
    arms: Sequence[Arm],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    settings: PaperSettings = _DEFAULTS,
) -> Bound:
    """Algorithm 3, corrected: λ ← λ − α g, where g is the slope between the last two λ.

    The minimum is usually a kink, where g never becomes small. So α halves whenever g changes
    sign, and the search also ends once the signs of g confine λ to an interval of width δ.
    """
    bandit, beta = measured.plain_bandit(arms, plays, beliefs), checks.discount("beta", beta)
    scale = grids.scale_of(bandit.arms)
    on_grid = {arm: _GridArm(arm, beta, scale, settings) for arm in bandit.copies()}
    copies = Counter(zip(bandit.arms, bandit.start, strict=True))
    starts = [
        (on_grid[arm], on_grid[arm].moves_from(np.array([pi])), n)
        for (arm, pi), n in copies.items()
    ]

    def relaxation(price: float) -> tuple[float, bool]:
        """Lemma 8, for one session and one arm, so that its slope lies in [−1, 1]."""
        solved = [grid.solve(price) for grid in on_grid.values()]
        total = sum(n * grid.action_values(moves, price).max() for grid, moves, n in starts)
        return (bandit.plays * price + (1 - beta) * total) / len(bandit.arms), all(solved)

    price = sum(n * moves.reward[0] for _, moves, n in starts) / len(bandit.arms)
    if settings.start is not None:
        price = scale.standard(settings.start)
    step, tol = settings.bound_step, settings.bound_tol
    value, solved = relaxation(price)
    best, low, high = (value, price), -math.inf, math.inf
    move, slope, converged = tol, math.nan, False
    for _ in range(settings.max_steps):
        if converged or not solved:
            break
        previous, last_slope = value, slope
        price += move
        value, solved = relaxation(price)
        best, slope = min(best, (value, price)), (value - previous) / move
        # By convexity, a falling secant has the minimum beyond its left end.
        if slope < 0:
            low = max(low, min(price, price - move))
        else:
            high = min(high, max(price, price - move))
        # One level secant may merely straddle the minimum; two in a row lie on it.
        converged = solved and (high - low <= tol or (abs(slope) <= tol and abs(last_slope) <= tol))
        if slope * last_slope < 0:
            step /= 2
        move = -math.copysign(max(step * abs(slope), tol / 4), slope)

    total = bandit.plays * scale.low + scale.span * len(bandit.arms) * best[0]
    multiplier = scale.low + scale.span * best[1]
    return measured.bound(bandit, beta, total / (1 - beta), multiplier, bool(converged))
