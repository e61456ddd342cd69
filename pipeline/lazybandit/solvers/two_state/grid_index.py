"""The index of a belief z that has infinitely many cuts, on a grid refined for that belief.

A hinge that falls between two nodes is shared between them, which is linear interpolation of V.
The hinges' weights μ then solve one banded system, and give the subsidy as in controller.py. The
transposed system gives Φ(c), the effect on the subsidy of a hinge at c. Its second derivative is
ω / g, where ω are the discounted visits after playing at z less those after resting.

The error in W is exactly Σ ω · chance · sag / g, over the landings between nodes, where the sag
is how far the true V lies below its chord. The weight that was shared out to a cell's two nodes
bounds that sag. Refinement stops when this estimate is within `tol`.
"""

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel, kernel
from lazybandit.model.beliefs import REST, Chain, update
from lazybandit.solvers.two_state.banded import factor, values_of, visits_of
from lazybandit.solvers.two_state.controller import preimage_of, solve_hinges
from lazybandit.solvers.two_state.grid import (
    MAX_ENTRIES,
    charge,
    elimination_order,
    first_nodes,
    locate,
    moves_from,
    refine,
)

_APART = 1e-9  # the least distance between the first nodes
_ON_NODE = 1e-9  # a share that is only rounding


@inner_kernel
def _insert(nodes: Floats, size: int, belief: float) -> int:
    at = size
    while nodes[at - 1] > belief:
        at -= 1
    if at == size or belief - nodes[at - 1] < _APART or nodes[at] - belief < _APART:
        return size
    for k in range(size, at, -1):
        nodes[k] = nodes[k - 1]
    nodes[at] = belief
    return size + 1


@inner_kernel
def _add_heaviest(
    chain: Chain, beta: float, z: float, base: Floats, nodes: Floats, queue: Floats
) -> int:
    """Fill `nodes` with z and `base`, and with the beliefs where V and Φ bend most: the heaviest
    cuts of z, and those that most often follow it. Returns how many they are.
    """
    nodes[0], nodes[1], nodes[2], size = 0.0, z, 1.0, 3
    for belief in base:
        size = _insert(nodes, size, belief)
    for forwards in range(2):
        queue[0, 0], queue[1, 0], waiting, done = z, 1.0, 1, 0
        while waiting > 0 and done <= len(base):
            best = 0
            for k in range(waiting):
                best = k if queue[1, k] > queue[1, best] else best
            belief, weight, waiting = queue[0, best], queue[1, best], waiting - 1
            queue[0, best], queue[1, best] = queue[0, waiting], queue[1, waiting]
            size, done = _insert(nodes, size, belief), done + 1
            for outcome in range(3):
                if forwards:
                    share, other = update(chain, outcome, belief)
                    share *= abs(chain.memory if outcome == REST else chain.p00 - chain.p10)
                    taken = share > 0 and (done == 1 or (belief < z) != (outcome == REST))
                else:
                    left, right, other, _, _ = preimage_of(chain, outcome, belief, z)
                    share, taken = abs(right - left), other >= 0
                if taken:
                    queue[0, waiting], queue[1, waiting] = other, beta * weight * share
                    waiting += 1
    return size


@inner_kernel
def _leave_out_exact(mass: Floats, at: int, targets: Ints, weights: Floats, stack: Floats) -> None:
    """Take from `mass` the hinges that reach a node from z without ever being shared."""
    stack[0, 0], stack[1, 0], size = at, 1.0, 1
    for _ in range(stack.shape[1] // 3):
        size -= 1
        i, weight = int(stack[0, size]), stack[1, size]
        mass[i] -= weight
        for k in range(6):
            if weights[i, k ^ 1] < _ON_NODE * weights[i, k]:
                stack[0, size], stack[1, size] = targets[i, k], weight * weights[i, k]
                size += 1
        if size == 0:
            break


@kernel
def _solve(
    chain: Chain, beta: float, z: float, nodes: Floats, errors: Floats
) -> tuple[float, float, float, int]:
    """Solve one grid, and charge the error to its cells. Returns a `Switch` and its entries."""
    n = len(nodes)
    at = locate(nodes, z, n // 2)[0]
    targets, weights, sums = np.zeros((n, 6), np.int64), np.zeros((n, 6)), np.zeros((3, n))
    for outcome in range(3):
        j = at
        for i in range(n):
            left, right, earlier, at_0, at_z = preimage_of(chain, outcome, nodes[i], z)
            slope = beta * (right - left)
            sums[0, i] += at_0 * slope
            sums[1, i] += at_z * (beta * left + slope * z)
            sums[2, i] += at_z * slope
            if earlier >= 0:
                j, share = locate(nodes, earlier, j)
                k = 2 * outcome
                targets[i, k], weights[i, k] = j, abs(slope) * (1 - share)
                targets[i, k + 1], weights[i, k + 1] = j + 1, abs(slope) * share
    factors = factor(elimination_order(chain, nodes), targets, weights)

    column = np.zeros(n)
    column[at] = 1.0
    mass = visits_of(factors, column)
    start = gain = tilt = total = 0.0
    for i in range(n):
        start, gain = start + mass[i] * sums[0, i], gain + mass[i] * sums[1, i]
        tilt, total = tilt + mass[i] * sums[2, i], total + mass[i]
    found = solve_hinges(chain, beta, z, start, gain, tilt, total)
    for i in range(n):
        column[i] = found.per_start * sums[0, i] + sums[1, i] + found.per_tilt * sums[2, i]
    effect = values_of(factors, column)

    _leave_out_exact(mass, at, targets, weights, sums)
    moves, flows = moves_from(chain, nodes, nodes), np.zeros((3, n))
    before = source = 0.0
    for i in range(n):
        after = (effect[i + 1] - effect[i]) / (nodes[i + 1] - nodes[i]) if i < n - 1 else 0.0
        column[i] = abs(found.kink * (mass[i] + mass[min(i + 1, n - 1)]))
        playing = after - before if i < at else (1 - before) * (i == at)
        source += playing * (i == at)
        for outcome in range(3):
            visits = after - before - playing if outcome == REST else playing
            flows[outcome, i] = beta * moves.chance[outcome, i] * visits
            if moves.cell[outcome, i] == at - 1:
                source -= flows[outcome, i] * moves.share[outcome, i]
        before = after
    # A coarse grid blurs V, which hides some of its bends: the more, the slower the chain forgets.
    caution = 1.1 + min(3 / (1 - beta * abs(chain.p00 - chain.p10)), 150) / n
    error = caution * charge(errors, nodes, column, moves, flows)
    if error < found.rounding:  # a finer grid would gain nothing
        for i in range(n - 1):
            errors[0, i] = 0.0
    return found.subsidy, 1 / source, error + found.rounding, len(factors.entries)


@kernel
def _refine_each(
    chain: Chain, beta: float, thresholds: Floats, tol: float, base: Floats, most_entries: int
) -> Floats:
    table = np.empty((3, len(thresholds)))
    room, queue = np.empty(3 * len(base) + 3), np.empty((2, 2 * len(base) + 4))
    for i in range(len(thresholds)):
        nodes, size = room[: _add_heaviest(chain, beta, thresholds[i], base, room, queue)], 0
        while len(nodes) > size:
            size, errors = len(nodes), np.zeros((3, len(nodes) - 1))
            table[0, i], table[1, i], error, entries = _solve(
                chain, beta, thresholds[i], nodes, errors
            )
            table[2, i] = max(error, tol / 4)  # a small estimate is the likeliest to be too low
            if error > tol:
                nodes = refine(nodes, errors, 2 * error / tol, most_entries / entries)
    return table


def solve_on_grids(
    chain: Chain, beta: float, thresholds: Floats, tol: float, most_entries: int = MAX_ENTRIES
) -> Floats:
    """The rows of a `Switch`, with a column for each threshold strictly between 0 and 1."""
    base = first_nodes(chain, int(min(1.1 * tol ** (-1 / 3), 100)) + 1)
    return _refine_each(chain, beta, thresholds, tol, base, most_entries)
