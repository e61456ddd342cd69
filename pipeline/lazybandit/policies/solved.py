"""Tables of the index and of the action values of a two-state arm, made for speed."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.model.arm import Arm, chain_of
from lazybandit.model.bandit import rewards_of
from lazybandit.model.beliefs import ACK, NACK, REST, Chain, update
from lazybandit.policies.tables import CACHED, Span, position_of
from lazybandit.solvers.routes import route_for

TOL = 1e-3  # of the action values behind a priority
_STRAIGHT = 2e-4  # a second difference that keeps interpolation within half of this
_MOST_STEPS = 2000  # past this, policy iteration is faster than value iteration


class ActionTables(NamedTuple):
    """V_S, V_NS and the value of an absent arm, all less one constant."""

    play: Floats
    rest: Floats
    absent: Floats
    converged: bool


@lru_cache(CACHED)
def index_table(arm: Arm, beta: float, span: Span) -> tuple[Floats, bool]:
    """Solve every eighth node, and then halve the gaps wherever the index is not straight."""
    route, nodes, rewards = route_for(arm, beta), span.nodes, rewards_of(arm)
    limit = _STRAIGHT * (max(rewards) - min(rewards))
    table, converged = np.full(len(nodes), np.nan), True
    new = np.arange(0, len(nodes), 8)
    for step in (8, 4, 2, 1):
        if len(new):
            found = route.priorities(nodes[new])
            table[new], converged = found.index, converged and found.converged
        if step > 1:
            known = table[::step]
            bent = abs(known[:-2] + known[2:] - 2 * known[1:-1]) > limit
            new = np.flatnonzero(np.convolve(bent, (1, 1))) * step + step // 2
            table[step // 2 :: step] = (known[:-1] + known[1:]) / 2
    return table, converged


@lru_cache(CACHED)
def relaxed_tables(arm: Arm, beta: float, price: float, span: Span) -> ActionTables:
    """The arm on its own, where a play costs `price`."""
    if arm.always_available and (found := _iterated(arm, beta, price, _MOST_STEPS, span)).converged:
        return found
    values = route_for(arm, beta).action_values(price, span.nodes, TOL)
    level = values.rest[0]
    play, rest, absent = (part - level for part in (values.play, values.rest, values.absent))
    return ActionTables(play, rest, absent, values.converged)


@lru_cache(CACHED)
def horizon_table(arm: Arm, beta: float, horizon: int, span: Span) -> Floats:
    """V_S − V_NS without a subsidy, with `horizon` sessions to go."""
    if not arm.always_available:
        return route_for(arm, beta).horizon_advantage(horizon, span.nodes)
    found = _iterated(arm, beta, 0.0, horizon, span)
    return found.play - found.rest


def _iterated(arm: Arm, beta: float, price: float, steps: int, span: Span) -> ActionTables:
    nodes, cost = span.nodes, arm.R1 - arm.rest_R1 - price
    rewards = (cost, arm.R0 - arm.R1, arm.rest_R0 - arm.rest_R1)
    settled = 1e-8 * (abs(rewards[1]) + abs(rewards[2])) + 1e-15 * abs(cost)
    work, cells = np.zeros((3, 3, len(nodes))), np.empty((3, len(nodes)), np.int64)
    done = _iterate(chain_of(arm), beta, rewards, span.layout, nodes, steps, settled, work, cells)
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
