"""One arm at a fixed subsidy: its optimal value, between an upper and a lower bound.

Policy iteration on a grid gives the upper bound. The grid's policy, with its random moves to the
two neighbouring nodes, is a controller that can be run on the true arm, and its value is the
lower bound. The grid is refined until the two meet within `tol` at the beliefs asked for.

Nothing here assumes a threshold. Rewards are standard, and the subsidy is charged as the `price`
of a play, which lowers every value by subsidy / (1 − β).
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints, kernel
from lazybandit.model.beliefs import REST, Chain, branch
from lazybandit.solvers.two_state.banded import factor, values_of, visits_of
from lazybandit.solvers.two_state.grid import (
    MAX_ENTRIES,
    Moves,
    arrivals,
    backup,
    charge,
    elimination_order,
    first_nodes,
    flows_of,
    locate,
    moves_from,
    policy_moves,
    refine,
)

_MAX_ROUNDS = 200  # of refinement, and of policy iteration; stopping there widens the bounds
_ROUNDING = 4 * float(np.finfo(np.float64).eps)


class Solution(NamedTuple):
    """At each belief asked for: rewards − price · plays ≤ V* ≤ upper, each up to `rounding`."""

    nodes: Floats
    values: Floats  # at the nodes
    upper: Floats
    rewards: Floats  # discounted, under the controller
    plays: Floats
    rounding: float


def solve_subsidised(
    chain: Chain,
    beta: float,
    price: float,
    beliefs: Floats,
    tol: float,
    guess: Solution | None = None,
) -> Solution:
    """Solve to within `tol` or as far as the grid can go, starting from a nearby solution."""
    nodes = guess.nodes if guess else first_nodes(chain)
    values = guess.values if guess else np.zeros(len(nodes))
    for _ in range(_MAX_ROUNDS):
        errors = np.zeros((3, len(nodes) - 1))
        solution, gap, entries = _solve(chain, beta, price, beliefs, nodes, values, errors)
        if gap <= max(tol, solution.rounding):
            break
        finer = refine(nodes, errors, 1.5 * gap / tol, MAX_ENTRIES / entries)
        if len(finer) == len(nodes):
            break
        nodes, values = finer, np.interp(finer, nodes, solution.values)
    return solution


@kernel
def _solve(
    chain: Chain,
    beta: float,
    price: float,
    beliefs: Floats,
    nodes: Floats,
    values: Floats,
    errors: Floats,
) -> tuple[Solution, float, int]:
    """Solve one grid, and charge the gap between the bounds to its cells.

    Also returns the widest gap, and the entries in the controller's factors.
    """
    n = len(nodes)
    moves, place = moves_from(chain, nodes, nodes), elimination_order(chain, nodes)
    plays, earned = np.zeros(n, np.bool_), np.zeros(n)
    for iteration in range(_MAX_ROUNDS):
        actions = backup(moves, beta, nodes, price, values)
        changed, residual, size = iteration == 0, 0.0, 1.0
        for i in range(n):
            size = max(size, abs(values[i]))
            residual = max(residual, actions[0, i] - values[i], actions[1, i] - values[i])
        if iteration == _MAX_ROUNDS - 1:
            break
        for i in range(n):
            if actions[int(plays[i]), i] > actions[int(not plays[i]), i] + 4 * _ROUNDING * size:
                plays[i], changed = not plays[i], True
            earned[i] = 1 - nodes[i] - price if plays[i] else 0.0
        if not changed:
            break
        factors = factor(place, *policy_moves(moves, beta, plays))
        values = values_of(factors, earned)

    order, rewards, work = np.empty(2 * n, np.int64), np.zeros(2 * n), np.zeros(2 * n)
    for row in range(2 * n):
        order[row] = 2 * place[row // 2] + row % 2
        if plays[row // 2]:
            rewards[row], work[row] = row % 2, 1.0
    controller = factor(order, *controller_moves(chain, beta, moves, plays))
    rewards, work = values_of(controller, rewards), values_of(controller, work)
    k = len(beliefs)
    start = Moves(np.zeros((1, k)), np.zeros((1, k), np.int64), np.zeros((1, k)))
    rounding = _ROUNDING * (size + abs(price)) / (1 - beta)
    solution = Solution(nodes, values, np.zeros(k), np.zeros(k), np.zeros(k), rounding)
    j, gap = 0, 0.0
    for b in range(k):
        j, t = locate(nodes, beliefs[b], j)
        for node, share in ((j, 1 - t), (j + 1, t)):
            solution.upper[b] += share * values[node]
            for state, chance in ((2 * node, beliefs[b]), (2 * node + 1, 1 - beliefs[b])):
                solution.rewards[b] += share * chance * rewards[state]
                solution.plays[b] += share * chance * work[state]
        loss = max(solution.upper[b] - solution.rewards[b] + price * solution.plays[b], 0.0)
        start.chance[0, b], start.cell[0, b], start.share[0, b] = loss, j, t
        solution.upper[b] += residual / (1 - beta)
        gap = max(gap, loss)

    # The gap is exactly what `charge` adds up, with the turn in the controller's slopes as bends.
    bends = np.empty(n - 1)
    for j in range(n - 1):
        s = 2 * j
        turn_in_rewards = rewards[s + 2] - rewards[s + 3] - rewards[s] + rewards[s + 1]
        turn_in_work = work[s + 2] - work[s + 3] - work[s] + work[s + 1]
        bends[j] = abs(turn_in_rewards - price * turn_in_work)
    visits = visits_of(factors, arrivals(start, start.chance, n))
    charge(errors, nodes, bends, start, start.chance)
    charge(errors, nodes, bends, moves, flows_of(moves, beta, plays, visits))
    return solution, gap, 4 * len(factors.entries)


@kernel
def controller_moves(chain: Chain, beta: float, moves: Moves, plays: Bools) -> tuple[Ints, Floats]:
    """The targets and weights of βP on the true arm, whose state is 2 · node + hidden state."""
    n = 2 * len(plays)
    targets, weights = np.zeros((n, 8), np.int64), np.zeros((n, 8))
    for row in range(n):
        i, good = row // 2, row % 2
        for outcome in range(3):
            if plays[i] != (outcome == REST):
                like0, like1, next0, next1 = branch(chain, outcome)
                chance, bad = (like1, next1) if good else (like0, next0)
                j, t = moves.cell[outcome, i], moves.share[outcome, i]
                for k in range(4):
                    column = 4 * (outcome % 2) + k
                    targets[row, column] = 2 * j + k
                    weights[row, column] = (
                        beta * chance * (t if k // 2 else 1 - t) * (1 - bad if k % 2 else bad)
                    )
    return targets, weights
