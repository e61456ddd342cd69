"""A finite decision process with two actions, solved at one price of a play.

Values are kept as level / (1 − β) + relative, which stays regular at β = 1, where the level is
the long-run average. No linear solver is trusted. With T the Bellman operator and v any relative
values, the optimal level lies between the least and the largest entry of Tv − v.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.errors import UndefinedError
from lazybandit.model.dynamics import PLAYING, RESTING
from lazybandit.solvers.finite.path import ROUNDING

Transitions = Any  # a NumPy array, or a scipy.sparse.csr_array

_MAX_ROUNDS = 200  # of policy iteration; stopping there widens the bounds
_SHIFT = 1e-8  # keeps the factors regular at β = 1, for a policy with several recurrent classes
_ITERATIVE = 12_000  # with more entries, try an iterative solver before the factors


class Process(NamedTuple):
    """The first `choosable` rows allow a play. In the others both actions are the rest."""

    moves: tuple[Transitions, Transitions]  # after a rest and after a play: [row, next state]
    rewards: Floats  # [action, row]
    choosable: int

    @property
    def work(self) -> Floats:
        """The plays that choosing to play makes, in each row."""
        return np.asarray(np.arange(self.rewards.shape[1]) < self.choosable, np.float64)

    def action_values(self, beta: float, price: Any, values: Floats) -> Floats:
        """[action, row], from the next states' values. With k prices, both have a last axis k."""
        later = np.array([moves @ values for moves in self.moves])
        result: Floats = (self.rewards.T + beta * later.T).T
        result[PLAYING, : self.choosable] -= price
        return result

    def under(self, plays: Bools) -> tuple[Transitions, Floats]:
        """A policy's transitions, and what it earns: [row, (rewards, plays)]."""
        rest, play = self.moves
        rewards = np.where(plays, self.rewards[PLAYING], self.rewards[RESTING])
        moves = play * plays[:, None] + rest * ~plays[:, None]
        return moves, np.column_stack((rewards, plays * self.work))


def evaluate(beta: float, moves: Transitions, earned: Floats) -> tuple[Floats, Floats]:
    """A chain's relative values v, with v[0] = 0, and its levels: earned + βPv − v."""
    solve, relative, levels = _solver(moves, beta - _SHIFT * (beta == 1)), 0 * earned, earned
    for _ in range(4):  # each round corrects by the exact equation
        relative[1:] += solve(levels - levels[0])[1:]
        levels = earned + beta * (moves @ relative) - relative
        if np.abs(levels - levels[0]).max() <= ROUNDING * (1 + np.abs(relative).max()):
            break
    return relative, levels


def _solver(moves: Transitions, beta: float) -> Callable[[Floats], Floats]:
    """Solves level + v − βPv = earned, with v[0] = 0. The level takes the place of v[0]."""
    from scipy import linalg, sparse

    states = moves.shape[0]
    if isinstance(moves, np.ndarray):
        system = np.eye(states) - beta * moves
        system[:, 0] = 1
        factors = linalg.lu_factor(system, check_finite=False)
        return lambda earned: linalg.lu_solve(factors, earned, check_finite=False)
    columns = (sparse.eye_array(states) - beta * moves).tocsc()[:, 1:]
    system = sparse.hstack((sparse.csc_array(np.ones((states, 1))), columns), format="csc")
    factored: list[Any] = [] if system.nnz > _ITERATIVE else [sparse.linalg.splu(system)]

    def solve(earned: Floats) -> Floats:
        if not factored:  # a chain that mixes fast has dense factors, but needs few iterations
            size = np.abs(earned).max() or 1.0
            found = [
                sparse.linalg.bicgstab(system, column / size, rtol=1e-8, maxiter=150)
                for column in earned.T
            ]
            if not any(failed for _, failed in found):
                return np.column_stack([size * solution for solution, _ in found])
            factored.append(sparse.linalg.splu(system))
        return np.asarray(factored[0].solve(earned))

    return solve


class Optimal(NamedTuple):
    plays: Bools
    relative: Floats
    level: float  # at least the optimal one, rounding included


def optimise(process: Process, beta: float, price: float, values: Floats) -> Optimal:
    """Policy iteration, from a guess of the relative values."""
    rest, play = process.action_values(beta, price, values)
    plays, size = play > rest, float(np.abs(process.rewards).max()) + abs(price)
    for _ in range(_MAX_ROUNDS):
        moves, earned = process.under(plays)
        values = evaluate(beta, moves, earned @ np.array([[1.0], [-price]]))[0][:, 0]
        rest, play = process.action_values(beta, price, values)
        noise = ROUNDING * (size + float(np.abs(values).max()))
        if not (wrong := np.where(plays, rest - play, play - rest) > 4 * noise).any():
            break
        plays = plays ^ wrong
    levels = np.maximum(rest, play) - values
    if beta == 1 and np.ptp(levels) > 1e-6 * size and len(recurrent_classes(moves)) > 1:
        raise no_single_average("under its best policy")
    return Optimal(plays, values, float(levels.max()) + noise)


def no_single_average(when: str, what: str = "an arm") -> UndefinedError:
    return UndefinedError(
        f"{when}, {what} has several recurrent classes, so its long-run average can depend on its "
        "first state. Give a beta below 1."
    )


def recurrent_classes(moves: Transitions) -> list[Ints]:
    from scipy.sparse import csgraph, csr_array

    edges = csr_array(moves > 0)
    count, labels = csgraph.connected_components(edges, connection="strong")
    origins, targets = (labels[states] for states in edges.nonzero())
    closed = np.setdiff1d(np.arange(count), origins[origins != targets])
    return [np.flatnonzero(labels == label) for label in closed]


def require_one_class(moves: Floats) -> None:
    """An index at β = 1 needs one recurrent class under each action: [action, state, state]."""
    for chain, when in zip(moves, ("while it rests", "while it is played"), strict=True):
        if not chain.min(axis=0).any() and len(recurrent_classes(chain)) > 1:
            raise no_single_average(when)
