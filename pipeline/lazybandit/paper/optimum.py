"""The optimal value of a small bandit: equation (8), solved on a product of belief grids.

    V(π) = max over sets a of `plays` arms of  Σ_{m in a} R_m(π_m) + β E[V(next beliefs)]

V is convex in each arm's belief, so interpolating on the grids gives an upper bound. The policy
found there, run on beliefs rounded to the nodes, is a finite controller, and its value over
(nodes, hidden states) is a lower bound. The grids grow where that policy lands until the two meet.

Neither bound trusts the linear solver: for any V, the fixed point of a Bellman operator T lies
between V + min(TV − V)/(1 − β) and V + max(TV − V)/(1 − β).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm, chain_of
from lazybandit.model.bandit import Bandit, Start, checked_arms, require_plain
from lazybandit.model.beliefs import ACK, NACK, REST, branch
from lazybandit.model.rewards import RewardScale
from lazybandit.paper import grids
from lazybandit.paper.grids import Sparse

MAX_ARMS = 6
_MAX_ENTRIES = 4_000_000  # nodes × hidden states × actions of the controller
_MAX_ROUNDS = 40
_GROWTH = 3  # of the product of the grids, in one round


@dataclass(frozen=True)
class Optimum:
    """The value of the best policy."""

    value: float  # one that a policy attains
    error: float  # the exact optimum lies in [value, value + error]
    converged: bool  # whether the error is within the tolerance


class _Factor(NamedTuple):
    """One arm's part of a product chain."""

    rest: Sparse
    play: Sparse
    reward: Floats


class _Product:
    """Independent chains, of which `plays` are played. Arrays over joint states are flat."""

    def __init__(self, factors: Sequence[_Factor], plays: int, beta: float) -> None:
        self.factors, self.plays, self.beta = factors, plays, beta
        self.shape = tuple(len(factor.reward) for factor in factors)
        self.actions = list(combinations(range(len(factors)), plays))
        self.rewards = np.array(
            [
                reduce(np.add.outer, [f.reward * (m in a) for m, f in enumerate(factors)]).ravel()
                for a in self.actions
            ]
        )

    def expected(self, values: Floats) -> Floats:
        """E[values at the next state], by action. Actions that begin alike share that work."""
        partial: dict[tuple[int, ...], Floats] = {(): values}
        for m, (rest, play, _) in enumerate(self.factors):
            earlier, partial = partial, {}
            for played, array in earlier.items():
                if len(played) < self.plays:
                    partial[(*played, m)] = _apply(play, array)
                if m - len(played) < len(self.factors) - self.plays:
                    partial[played] = _apply(rest, array)
        return np.array([partial[action] for action in self.actions])

    def evaluate(self, policy: Ints, guess: Floats, slack: float) -> tuple[Floats, Floats]:
        """A policy's values up to a constant, and the gain TV − V of each action over them."""
        from scipy.sparse.linalg import LinearOperator, gmres

        taken = policy, np.arange(len(policy))

        # Adding the mean moves the solution by a constant, and removes the eigenvalue 1 − β.
        def product(values: Floats) -> Floats:
            result: Floats = values - self.beta * self.expected(values)[taken] + values.mean()
            return result

        system = LinearOperator((len(policy), len(policy)), product, dtype=np.float64)
        values, _ = gmres(system, self.rewards[taken], guess, rtol=1e-13, atol=slack, maxiter=15)
        return values, self.rewards + self.beta * self.expected(values) - values

    def visits(self, policy: Ints, start: int) -> list[Floats]:
        """Roughly how often each arm rests and plays at each node, in the shape (2, node)."""
        chosen = policy == np.arange(len(self.actions))[:, None]
        mass = (np.arange(len(policy)) == start).astype(np.float64)
        total = np.zeros(chosen.shape)
        backward = [(factor.rest.T.tocsr(), factor.play.T.tocsr()) for factor in self.factors]
        for _ in range(40):
            parts = mass * chosen
            total += parts
            for m, matrices in enumerate(backward):
                for k, action in enumerate(self.actions):
                    parts[k] = _apply(matrices[m in action], parts[k])
            mass = self.beta * parts.sum(axis=0)
        result = []
        for m, size in enumerate(self.shape):
            by_action = total.reshape(len(total), math.prod(self.shape[:m]), size, -1).sum((1, 3))
            played = np.array([m in action for action in self.actions])
            result.append(np.array([by_action[~played].sum(0), by_action[played].sum(0)]))
        return result


def _apply(matrix: Sparse, array: Floats) -> Floats:
    """Multiply along the first arm's axis, and move it last. M such steps restore the order."""
    result: Floats = (matrix @ array.reshape(matrix.shape[1], -1)).T.ravel()
    return result


def check_size(arms: int) -> None:
    if arms > MAX_ARMS:
        raise InputError(
            f"the bandit has {arms:,} arms, but the optimum takes at most {MAX_ARMS}, since its "
            "work grows exponentially. Use fewer arms, or the Lagrangian bound."
        )


def optimal_value(
    arms: Sequence[Arm],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    tol: float = 1e-4,
) -> Optimum:
    """The most that any policy can earn, for up to six arms."""
    bandit = Bandit.of(require_plain(checked_arms("arms", arms), "optimal_value"), plays, beliefs)
    check_size(len(bandit.arms))
    beta, tol = checks.discount("beta", beta), checks.positive("tol", tol)
    arms, plays, scale = bandit.arms, bandit.plays, grids.scale_of(bandit.arms)
    most_states = _MAX_ENTRIES / 2 ** len(arms) / math.comb(len(arms), plays)
    slack = tol * (1 - beta) / 10  # a Bellman residual that costs a tenth of the tolerance

    nodes = [grids.landmarks(arm, [pi]) for arm, pi in zip(arms, bandit.beliefs, strict=True)]
    values = np.zeros(math.prod(map(len, nodes)))
    lower, upper = 0.0, plays / (1 - beta)
    for _ in range(_MAX_ROUNDS):
        placed = list(zip(arms, nodes, strict=True))
        relaxed = _Product([_interpolated(*pair, scale) for pair in placed], plays, beta)
        first = [int(abs(x - pi).argmin()) for x, pi in zip(nodes, bandit.beliefs, strict=True)]
        start = int(np.ravel_multi_index(first, relaxed.shape))
        policy, values, gain = _policy_iteration(relaxed, values, slack)
        upper = min(upper, values[start] + gain / (1 - beta))

        controller = _Product([_rounded(*pair, scale) for pair in placed], plays, beta)
        lower = max(lower, _controller_value(controller, policy, first, bandit.beliefs, slack))
        if upper - lower <= tol:
            break
        room = min(_GROWTH * len(values), most_states)
        finer = _refine(arms, nodes, relaxed.visits(policy, start), room)
        if math.prod(map(len, finer)) == len(values):
            break
        for coarse, fine in zip(nodes, finer, strict=True):
            values = _apply(grids.interpolation(coarse, fine), values)
        nodes = finer

    rounding = 1e-14 * plays / (1 - beta) ** 2
    return Optimum(
        value=float(plays * scale.low / (1 - beta) + scale.span * (lower - rounding)),
        error=float(scale.span * (max(upper - lower, 0) + 2 * rounding)),
        converged=bool(upper - lower + 2 * rounding <= tol),
    )


def _interpolated(arm: Arm, nodes: Floats, scale: RewardScale) -> _Factor:
    return _Factor(*grids.transitions(arm, nodes, nodes), grids.rewards(arm, nodes, scale))


def _rounded(arm: Arm, nodes: Floats, scale: RewardScale) -> _Factor:
    """The true chain over (node, hidden state), where the node is the nearest to each update."""
    from scipy.sparse import eye_array, kron

    left, right, share = grids.locate(nodes, grids.successors(arm, nodes)[1])
    nearest, identity = np.where(share > 0.5, right, left), eye_array(len(nodes), format="csr")

    def moves(outcome: int) -> Sparse:
        like0, like1, next0, next1 = branch(chain_of(arm), outcome)
        hidden = [[like0 * next0, like0 * (1 - next0)], [like1 * next1, like1 * (1 - next1)]]
        return kron(identity[nearest[outcome]], hidden, format="csr")

    rewards = np.tile([scale.standard(arm.R0), scale.standard(arm.R1)], len(nodes))
    return _Factor(moves(REST), moves(NACK) + moves(ACK), rewards)


def _policy_iteration(chain: _Product, values: Floats, slack: float) -> tuple[Ints, Floats, float]:
    """A policy, its values V up to a constant, and max(TV − V)."""
    policy = (chain.rewards + chain.beta * chain.expected(values)).argmax(axis=0)
    for _ in range(30):
        values, gains = chain.evaluate(policy, values, slack)
        better = gains.max(axis=0) > gains[policy, np.arange(len(policy))] + slack
        if not better.any():
            break
        policy = np.where(better, gains.argmax(axis=0), policy)
    return policy, values, float(gains.max())


def _controller_value(
    chain: _Product, policy: Ints, first: list[int], beliefs: Floats, slack: float
) -> float:
    """A lower bound on what the policy earns from the nodes `first`."""
    blind = policy.reshape([size // 2 for size in chain.shape])
    for m in range(blind.ndim):
        blind = blind.repeat(2, axis=m)  # the same action in both hidden states
    values, gains = chain.evaluate(blind.ravel(), np.zeros(blind.size), slack)
    at_start = values.reshape(chain.shape)[tuple(slice(2 * i, 2 * i + 2) for i in first)]
    chances = reduce(np.multiply.outer, [np.array([pi, 1 - pi]) for pi in beliefs])
    least_gain = gains[blind.ravel(), np.arange(blind.size)].min()
    return float((chances * at_start).sum() + least_gain / (1 - chain.beta))


def _refine(
    arms: Sequence[Arm], nodes: list[Floats], visits: list[Floats], room: float
) -> list[Floats]:
    """Add the landings where interpolation may cost most, up to `room` joint states."""
    candidates = []
    for m, (arm, grid, (rests, plays)) in enumerate(zip(arms, nodes, visits, strict=True)):
        chance, after = grids.successors(arm, grid)
        left, right, share = grids.locate(grid, after)
        reach = share * (1 - share) * (grid[right] - grid[left])  # the loss at a kink of slope 1
        loss = np.array([plays, plays, rests]) * chance * reach * (reach > grids.NARROWEST)
        for cell in np.unique(left[loss > 0]):
            here = np.where(left == cell, loss, 0)
            # One more node costs a coarse grid more of the room than a fine one.
            candidates.append((here.sum() * len(grid), m, after.flat[here.argmax()]))
    finer = [grid.tolist() for grid in nodes]
    for _, m, belief in sorted(candidates, reverse=True):
        if math.prod(map(len, finer)) * (1 + 1 / len(finer[m])) <= room:
            finer[m].append(belief)
    return [np.sort(grid) for grid in finer]
