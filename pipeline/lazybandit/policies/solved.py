"""Tables of the index and of the action values of a two-state arm, made for speed."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.model.arm import Arm, standard_form
from lazybandit.model.beliefs import ACK, NACK, REST, Chain, update
from lazybandit.policies.tables import CACHED, Span, cached_chain, position_of
from lazybandit.solvers.routes import route_for
from lazybandit.solvers.two_state.grid_index import solve_on_grids
from lazybandit.solvers.two_state.thresholds import ERROR, SUBSIDY, exact_thresholds

_TOL = 1e-3  # of an index, relative to the range of the arm's rewards
_AIM, _MOST_ENTRIES = 1e-4, 100_000  # for an index, and the work allowed for that on a grid
_MOST_STEPS = 3000  # past this, policy iteration is faster than value iteration


class ActionTables(NamedTuple):
    """V_S, V_NS and the value of an absent arm, all less one constant."""

    play: Floats
    rest: Floats
    absent: Floats
    converged: bool


def value_tol(beta: float) -> float:
    """For the values behind a priority. Most of their error is a constant, which does no harm."""
    return 2e-4 * min(max(1 / (1 - beta), 10), 1000) if beta < 1 else 2e-3


@lru_cache(CACHED)
def index_table(arm: Arm, beta: float, span: Span) -> tuple[Floats, bool]:
    """Solve every eighth node, and then halve the gaps wherever the index is not straight."""
    if not arm.always_available:
        found = route_for(arm, beta).priorities(span.nodes)
        return found.index, found.converged
    form = standard_form(arm, beta)
    nodes = form.beliefs(span.nodes)
    table, new, error = np.zeros(len(nodes)), np.arange(0, len(nodes), 8), 0.0
    for step in (8, 4, 2, 1) if form.scale.span else ():
        if len(new):
            solved = exact_thresholds(form.chain, beta, nodes[new])
            if (left := np.isnan(solved[SUBSIDY])).any():
                rest = nodes[new[left]]
                solved[:, left] = solve_on_grids(form.chain, beta, rest, _AIM, _MOST_ENTRIES)
            table[new], error = solved[SUBSIDY], max(error, solved[ERROR].max())
        if step > 1:
            known = table[::step]
            rises = known[1:] - known[:-1]
            # Interpolation misses by at most half of a second difference.
            bent = abs(rises[1:] - rises[:-1]) > 2 * max(_AIM, error)
            new = np.convolve(bent, (1, 1)).nonzero()[0] * step + step // 2
            table[step // 2 :: step] = known[:-1] + rises / 2
    return form.scale.user(table), bool(error <= _TOL)


def relaxed_tables(arm: Arm, beta: float, price: float, span: Span, rough: bool) -> ActionTables:
    """The arm on its own, where a play costs `price`. Rough tables need not have converged."""
    if arm.always_available:
        found = _iterated(arm, beta, price, span, _MOST_STEPS)
        if found.converged or rough:
            return found
    return _from_solver(arm, beta, price, span)


@lru_cache(CACHED)
def _from_solver(arm: Arm, beta: float, price: float, span: Span) -> ActionTables:
    values = route_for(arm, beta).action_values(price, span.nodes, value_tol(beta))
    level = values.rest[0]
    play, rest, absent = (part - level for part in (values.play, values.rest, values.absent))
    return ActionTables(play, rest, absent, values.converged)


def horizon_table(arm: Arm, beta: float, horizon: int, span: Span) -> Floats:
    """V_S − V_NS without a subsidy, with `horizon` sessions to go."""
    if not arm.always_available:
        return route_for(arm, beta).horizon_advantage(horizon, span.nodes)
    found = _iterated(arm, beta, 0.0, span, horizon)
    return found.play - found.rest


@lru_cache(CACHED)
def _iterated(arm: Arm, beta: float, price: float, span: Span, steps: int) -> ActionTables:
    nodes, cost = span.nodes, arm.R1 - arm.rest_R1 - price
    rewards = (cost, arm.R0 - arm.R1, arm.rest_R0 - arm.rest_R1)
    settled = 1e-8 * (abs(rewards[1]) + abs(rewards[2])) + 1e-15 * abs(cost)
    work, cells = np.zeros((3, 3, len(nodes))), np.empty((3, len(nodes)), np.int64)
    done = _iterate(
        cached_chain(arm), beta, rewards, span.layout, nodes, steps, settled, work, cells
    )
    play, rest = work[2, :2].copy()
    return ActionTables(play, rest, rest, done)


@inner_kernel
def _iterate(
    chain: Chain,
    beta: float,
    rewards: tuple[float, float, float],
    layout: tuple[float, float, float],
    nodes: Floats,
    steps: int,
    settled: float,
    work: Floats,
    cells: Ints,
) -> bool:
    """Relative value iteration on the nodes. Says whether more steps would change nothing."""
    left, right, play, rest, values = work[0], work[1], work[2, 0], work[2, 1], work[2, 2]
    for outcome in (NACK, ACK, REST):
        for i in range(len(nodes)):
            chance, after = update(chain, outcome, nodes[i])
            position = position_of(layout[0], layout[1], layout[2], after)
            cells[outcome, i] = min(int(position), len(nodes) - 2)
            right[outcome, i] = beta * chance * (position - cells[outcome, i])
            left[outcome, i] = beta * chance - right[outcome, i]
    for _ in range(steps):
        for i in range(len(nodes)):
            play[i], rest[i] = rewards[0] + rewards[1] * nodes[i], rewards[2] * nodes[i]
        for outcome in (NACK, ACK, REST):
            action = rest if outcome == REST else play
            for i in range(len(nodes)):
                j = np.uint64(cells[outcome, i])
                action[i] += left[outcome, i] * values[j] + right[outcome, i] * values[1:][j]
        level, moved = max(play[0], rest[0]), False
        for i in range(len(nodes)):
            value = max(play[i], rest[i]) - level
            moved |= abs(value - values[i]) > settled
            values[i] = value
        if not moved:
            return True
    return False
