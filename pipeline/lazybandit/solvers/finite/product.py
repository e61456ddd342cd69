"""Independent finite processes as one, of which a fixed number are played in each session.

No linear solver is trusted. For any V, the fixed point of a Bellman operator T lies between
V + min(TV − V)/(1 − β) and V + max(TV − V)/(1 − β). At β = 1 the average lies between those two
extremes of TV − V.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from lazybandit.compiled import Floats, Ints
from lazybandit.solvers.finite.process import Process, Transitions, no_single_average

_MAX_SESSIONS = 3000  # of value iteration at β = 1; stopping there widens the bounds
_STEP = 0.8  # a shorter step than 1 settles on periodic chains too


class Product:
    """Arrays over joint states are flat. An action is a set of arms to play."""

    def __init__(self, factors: Sequence[Process], plays: int, beta: float) -> None:
        self.factors, self.plays, self.beta = factors, plays, beta
        self.shape = tuple(factor.rewards.shape[1] for factor in factors)
        self.actions = list(combinations(range(len(factors)), plays))
        self.rewards = self._by_action([factor.rewards for factor in factors])
        if any(factor.choosable < factor.rewards.shape[1] for factor in factors):
            made = self._by_action([np.outer((0, 1), factor.work) for factor in factors])
            self.rewards[made < made.max(axis=0)] = -np.inf  # it passes over an arm that is there

    def _by_action(self, tables: Sequence[Floats]) -> Floats:
        """Sums over the arms, from each arm's [action, state]."""
        chosen = ([table[int(m in a)] for m, table in enumerate(tables)] for a in self.actions)
        return np.array([reduce(np.add.outer, terms).ravel() for terms in chosen])

    def expected(self, values: Floats) -> Floats:
        """E[values at the next state], by action. Actions that begin alike share that work."""
        partial: dict[tuple[int, ...], Floats] = {(): values}
        for m, ((rest, play), *_) in enumerate(self.factors):
            earlier, partial = partial, {}
            for played, array in earlier.items():
                if len(played) < self.plays:
                    partial[(*played, m)] = along_first(play, array)
                if m - len(played) < len(self.factors) - self.plays:
                    partial[played] = along_first(rest, array)
        return np.array([partial[action] for action in self.actions])

    def gains(self, values: Floats) -> Floats:
        """TV − V, by action."""
        return self.rewards + self.beta * self.expected(values) - values

    def _iterate(self, values: Floats, policy: Ints | None, slack: float) -> tuple[Floats, Floats]:
        """Value iteration, which needs no single recurrent class. Gives V and its gains."""
        states, step = np.arange(len(values)), 0 * values
        for _ in range(_MAX_SESSIONS):
            values = values + _STEP * (step - step[0])
            gains, before = self.gains(values), step
            step = gains.max(axis=0) if policy is None else gains[policy, states]
            if np.ptp(step) <= slack:
                break
            if np.abs(step - before).max() <= min(1e-4 * slack, 1e-11):
                if policy is None and np.ptp(step) > 1e-6:
                    raise no_single_average("under the best policy", "the bandit")
                break
        return values, gains

    def optimise(self, values: Floats, slack: float) -> tuple[Ints, Floats, float]:
        """A policy, its values V up to a constant, and max(TV − V)."""
        if self.beta == 1:
            values, gains = self._iterate(values, None, slack)
            return gains.argmax(axis=0), values, float(gains.max())
        policy = self.gains(values).argmax(axis=0)
        for _ in range(30):
            values, gains = self.evaluate(policy, values, slack)
            better = gains.max(axis=0) > gains[policy, np.arange(len(policy))] + slack
            if not better.any():
                break
            policy = np.where(better, gains.argmax(axis=0), policy)
        return policy, values, float(gains.max())

    def evaluate(self, policy: Ints, guess: Floats, slack: float) -> tuple[Floats, Floats]:
        """A policy's values up to a constant, and the gain TV − V of each action over them."""
        from scipy.sparse.linalg import LinearOperator, gmres

        if self.beta == 1:
            return self._iterate(guess, policy, slack)
        taken = policy, np.arange(len(policy))

        # Adding the mean moves the solution by a constant, and removes the eigenvalue 1 − β.
        def product(values: Floats) -> Floats:
            result: Floats = values - self.beta * self.expected(values)[taken] + values.mean()
            return result

        system = LinearOperator((len(policy), len(policy)), product, dtype=np.float64)
        values, _ = gmres(system, self.rewards[taken], guess, rtol=1e-13, atol=slack, maxiter=15)
        return values, self.gains(values)

    def visits(self, policy: Ints, start: int) -> list[Floats]:
        """Roughly how often each arm rests and plays at each node, in the shape (2, node)."""
        chosen = policy == np.arange(len(self.actions))[:, None]
        mass = (np.arange(len(policy)) == start).astype(np.float64)
        total = np.zeros(chosen.shape)
        backward = [[moves.T for moves in factor.moves] for factor in self.factors]
        for _ in range(40):
            parts = mass * chosen
            total += parts
            for m, matrices in enumerate(backward):
                for k, action in enumerate(self.actions):
                    parts[k] = along_first(matrices[m in action], parts[k])
            mass = self.beta * parts.sum(axis=0)
        result = []
        for m, size in enumerate(self.shape):
            by_action = total.reshape(len(total), math.prod(self.shape[:m]), size, -1).sum((1, 3))
            played = np.array([m in action for action in self.actions])
            result.append(np.array([by_action[~played].sum(0), by_action[played].sum(0)]))
        return result


def along_first(matrix: Transitions, array: Floats) -> Floats:
    """Multiply along the first arm's axis, and move it last. M such steps restore the order."""
    result: Floats = (matrix @ array.reshape(matrix.shape[1], -1)).T.ravel()
    return result
