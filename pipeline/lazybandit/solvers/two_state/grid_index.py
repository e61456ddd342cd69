"""The index of a belief z whose controller does not close, on a grid refined for that belief.

The grid holds z twice, once playing and once resting. Let ω be the discounted visits from the
first less those from the second. Then W(z) = f / g, with f = ω · rewards and g = ω · plays.

The error in W is exactly Σ ω · chance · sag / g, over the landings between nodes, where the sag
is how far the true V lies below its chord. Convexity bounds the sag by the neighbouring chords,
for which the grid's own values stand in. Refinement stops when that estimate is within `tol`.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, kernel
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.banded import values_of, visits_of
from lazybandit.solvers.two_state.grid import (
    arrivals,
    backup,
    charge,
    elimination_order,
    factor_policy,
    flows_of,
    locate,
    moves_from,
    refine,
)

_MAX_ROUNDS = 200
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


class GridSwitch(NamedTuple):
    subsidy: float
    work: float
    error: float  # above `tol` if the grid could not be refined far enough
    residual: float  # the most that the other action gains at any node
    entries: int  # of the factors, which limit the grid


@kernel
def _with_twins(nodes: Floats, z: float) -> Floats:
    """Put z on the grid twice, in place of any inner node that it all but equals."""
    result = np.empty(len(nodes) + 2)
    size = 0
    for j in range(len(nodes)):
        if j > 0 and nodes[j - 1] < z <= nodes[j]:
            result[size] = result[size + 1] = z
            size += 2
        if abs(nodes[j] - z) > 1e-12 or j == 0 or j == len(nodes) - 1:
            result[size] = nodes[j]
            size += 1
    return result[:size]


@kernel
def _bends(nodes: Floats, values: Floats) -> Floats:
    """How far the slope can turn within each cell: from the chord before it to the one after."""
    bends = np.zeros(len(nodes) - 1)
    previous, previous_slope = -1, 0.0
    for j in range(len(bends)):
        if nodes[j + 1] > nodes[j]:
            slope = (values[j + 1] - values[j]) / (nodes[j + 1] - nodes[j])
            if previous >= 0:
                bends[j] = abs(slope - previous_slope)
                bends[previous] += bends[j]
            previous, previous_slope = j, slope
    return bends


@kernel
def _solve(
    chain: Chain, beta: float, z: float, tol: float, nodes: Floats, blame: Floats
) -> GridSwitch:
    """Solve one grid, and charge the error to its cells."""
    n = len(nodes)
    resting = locate(nodes, z, n // 2)[0]  # the second twin
    plays, rewards = np.zeros(n, np.bool_), np.zeros(n)
    for i in range(resting):
        plays[i] = True
    moves = moves_from(chain, nodes, nodes)
    factors = factor_policy(elimination_order(chain, nodes), moves, beta, plays)

    start = np.zeros(n)
    start[resting - 1], start[resting] = 1.0, -1.0
    visits = visits_of(factors, start)
    gain = work = traffic = 0.0
    for i in range(resting):
        gain += visits[i] * (1 - nodes[i])
        work += visits[i]
        traffic += abs(visits[i])
    subsidy = gain / work

    for i in range(resting):
        rewards[i] = 1 - nodes[i] - subsidy
    values = values_of(factors, rewards)
    bends = _bends(nodes, values)
    actions = backup(moves, beta, nodes, subsidy, values)
    flows = flows_of(moves, beta, plays, visits)
    caution = 1 + 100 / n  # a coarse grid blurs V, which hides some of its bends
    error = caution * charge(blame, nodes, bends, moves, flows) / abs(work)
    # The two starts each bring 1 / (1 − β) visits, which all but cancel.
    rounding = _ROUNDING * (traffic + 1 / (1 - beta)) * (1 + abs(subsidy)) / abs(work)
    if error < rounding:  # a finer grid would gain nothing
        blame[:] = 0.0
    error += rounding

    residual, doubts = 0.0, np.zeros(n)
    for i in range(n):
        gain = actions[int(plays[i]), i] - values[i]
        residual = max(residual, gain)
        doubts[i] = gain if gain > tol else 0.0
    if error <= tol < residual:
        # The other action looks better somewhere, which a coarse grid can cause: refine its path.
        blame[:] = 0.0
        flows = flows_of(moves, beta, ~plays, doubts)
        excuse = charge(blame, nodes, bends, moves, flows)
        visits = visits_of(factors, arrivals(moves, flows, n))
        excuse += charge(blame, nodes, bends, moves, flows_of(moves, beta, plays, visits))
        if 100 * excuse < residual**2:  # far more than the grid can explain: it really is better
            blame[:] = 0.0
    return GridSwitch(subsidy, work, error, residual, len(factors.entries))


@kernel
def solve_on_grid(chain: Chain, beta: float, z: float, tol: float, nodes: Floats) -> GridSwitch:
    """Refine `nodes` until the index of z, which lies strictly between 0 and 1, meets `tol`."""
    nodes = _with_twins(nodes, z)
    for _ in range(_MAX_ROUNDS):
        blame = np.zeros((3, len(nodes) - 1))
        switch = _solve(chain, beta, z, tol, nodes, blame)
        if max(switch.error, switch.residual) <= tol:
            break
        finer = refine(nodes, blame, 2 * max(switch.error, switch.residual) / tol, switch.entries)
        if len(finer) == len(nodes):
            break
        nodes = finer
    return switch
