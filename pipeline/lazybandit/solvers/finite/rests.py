"""A MultiStateArm as a finite arm, whose states are (rests since a play, state seen then).

The rests are cut off at a depth N, where one more rest leads back to the nearest earlier belief:
the last one if the chain settles, and one period back if it cycles. Let δ be the total variation
of that jump, and τ the most that a matrix leaves of a distance between beliefs. With rewards in
[0, 1], the cut changes the value of a belief n rests deep by at most

    δ / ((1 − β τ(rest)) (1 − β τ(P))) · (β^(N − n) + β^N / (1 − β^N)).

The first term is for the rests under way, and the second for all later runs of N rests or more.
"""

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints, kernel
from lazybandit.model.finite import MultiStateArm, rest_matrix, stochastic
from lazybandit.solvers.finite.path import ROUNDING, Evaluation, Evaluator

_SETTLED = 2 * ROUNDING  # beliefs this close are equal but for rounding


def _distance(first: Floats, second: Floats) -> Floats:
    """Total variation, along the last axis."""
    result: Floats = np.abs(first - second).sum(axis=-1) / 2
    return result


def _contraction(moves: Floats) -> float:
    return min(max(float(_distance(moves, row).max()) for row in moves), 1.0)


def _orbits(moves: Floats, rest: Floats, most: int) -> tuple[Floats, int]:
    """The beliefs [rests, seen] down to the first that is cut off, and the period of the loop."""
    beliefs, leap = moves[None], rest
    while True:
        beliefs = np.concatenate((beliefs, beliefs @ leap))[: most + 1]
        beliefs /= beliefs.sum(axis=2, keepdims=True)
        leap = stochastic(leap @ leap)
        jumps = np.maximum(_distance(beliefs[-2::-1], beliefs[-1]).max(axis=1), _SETTLED)
        period = int(jumps.argmin()) + 1
        if jumps.min() == _SETTLED:
            repeats = _distance(beliefs[period:], beliefs[:-period]).max(axis=1) <= _SETTLED
            return beliefs[: int(repeats.argmax()) + period + 1], period
        if len(beliefs) > most:
            return beliefs, period


class Rests(Evaluator):
    """State number n · arm.states + i is the belief n rests after seeing state i."""

    def __init__(self, arm: MultiStateArm, rewards: Floats, beta: float, most_rests: int) -> None:
        moves, self._rest = stochastic(arm.P), rest_matrix(arm)
        orbits, self._period = _orbits(moves, self._rest, most_rests)
        self.beliefs, self.depth = orbits[:-1], len(orbits) - 1
        self.states, self.beta = self.depth * arm.states, beta
        self.rewards, self.reach = self.beliefs @ rewards, 2 / (1 - beta)

        jump = float(_distance(orbits[-1], orbits[-1 - self._period]).max())
        scale = jump / (1 - beta * _contraction(self._rest)) / (1 - beta * _contraction(moves))
        later = beta**self.depth / (1 - beta**self.depth)
        # Of an advantage, by depth. Both actions bear the later error, and a rest its own too.
        self.cut_error: Floats = scale * (beta ** np.arange(self.depth, 0, -1) + 2 * later)

    def depth_of(self, rests: Ints) -> Ints:
        """The depths that stand for these numbers of rests."""
        loop = self.depth - self._period
        return np.where(rests < loop, rests, loop + (rests - loop) % self._period)

    def resolution(self, depth: int) -> float:
        """How far the beliefs stray from those above `depth`, in 1, 2, 4, ... more rests."""
        known, leap, farthest = self.beliefs[:depth], self._rest, 0.0
        for _ in range(40):
            farthest = max(farthest, float(_distance(known, known[-1] @ leap).min(axis=0).max()))
            leap, previous = stochastic(leap @ leap), leap
            if np.abs(leap - previous).max() <= _SETTLED:
                break
        return farthest if farthest > 4 * _SETTLED else 0.0

    def evaluate(self, plays: Bools, subsidy: float) -> Evaluation:
        policy, loop = plays.reshape(self.depth, -1), self.depth - self._period
        advantage, size = _gains(self.beliefs, loop, self.beta, policy, self.rewards - subsidy)
        work, work_size = _gains(self.beliefs, loop, self.beta, policy, np.ones(policy.shape))
        return Evaluation(advantage, work, ROUNDING * (size + abs(subsidy)), ROUNDING * work_size)


@kernel
def _gains(
    beliefs: Floats, loop: int, beta: float, plays: Bools, earned: Floats
) -> tuple[Floats, float]:
    """What playing once gains over resting when plays earn `earned`, and the size of the values.

    A value is level / (1 − β) + relative. Each run of rests ends in a play, so one small system
    gives the level and the relative values just after a play, of which the first is 0.
    """
    depth, hidden = plays.shape
    system = np.zeros((hidden, hidden + 1))
    for i in range(hidden):
        system[i, i] = 1.0
        discount, sessions = 1.0, 0.0
        for n in range(depth):
            sessions += discount
            if plays[n, i]:
                for j in range(hidden):
                    system[i, j] -= discount * beta * beliefs[n, i, j]
                system[i, hidden] = discount * earned[n, i]
                break
            discount *= beta
        else:
            sessions = 1 / (1 - beta)
        system[i, 0] = sessions
    fresh = _solve(system)
    level, fresh[0] = fresh[0], 0.0

    gains, size = np.empty(depth * hidden), 1.0
    for i in range(hidden):
        value = -level / (1 - beta)  # of resting for ever; the first pass finds the loop's value
        for top in (loop, 0):
            for n in range(depth - 1, top - 1, -1):
                play, rest = earned[n, i], beta * value
                for j in range(hidden):
                    play += beta * beliefs[n, i, j] * fresh[j]
                gains[n * hidden + i] = play - rest
                value = (play if plays[n, i] else rest) - level
                size = max(size, abs(value))
    return gains, size


@kernel
def _solve(system: Floats) -> Floats:
    """Solve [A | b] in place. For so few unknowns, a call to LAPACK would cost more than this."""
    n = len(system)
    for k in range(n):
        pivot = k
        for i in range(k + 1, n):
            if abs(system[i, k]) > abs(system[pivot, k]):
                pivot = i
        for j in range(k, n + 1):
            system[k, j], system[pivot, j] = system[pivot, j], system[k, j]
        for i in range(k + 1, n):
            times = system[i, k] / system[k, k]
            for j in range(k, n + 1):
                system[i, j] -= times * system[k, j]
    solution = np.empty(n)
    for k in range(n - 1, -1, -1):
        total = system[k, n]
        for j in range(k + 1, n):
            total -= system[k, j] * solution[j]
        solution[k] = total / system[k, k]
    return solution
