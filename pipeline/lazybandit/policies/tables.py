"""Functions of the belief, tabulated once for each distinct arm, for the simulation to look up.

A table spans the beliefs that can occur, evenly on each side of q. So q, p00 and p10, where
paths gather and the index bends, are on it exactly.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel, kernel
from lazybandit.model.arm import Arm, chain_of, reward_scale, standard_beliefs, standard_chain
from lazybandit.model.bandit import Bandit
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.two_state.grid import backup, moves_from, stationary
from lazybandit.solvers.values import action_values, value_limit

HALF = 256  # cells on each side of q
_SIDE = np.arange(HALF + 1) / HALF
_CACHED = 256  # tables; a sweep's fixed arms come back in cell after cell


class Span(NamedTuple):
    low: float
    q: float
    high: float

    def beliefs(self) -> Floats:
        below = self.low + (self.q - self.low) * _SIDE[:-1]
        return np.concatenate((below, self.q + (self.high - self.q) * _SIDE)).clip(0, 1)


class Tables(NamedTuple):
    """One function for each arm. Copies of an arm share a row of `values`."""

    values: Floats
    row: Ints
    q: Floats
    per_belief: Floats  # cells for each unit of belief: below q, and above it
    converged: bool


Tabulator = Callable[..., tuple[Floats, bool]]  # (arm, span) -> values, and whether they met `tol`


def tabulate(bandit: Bandit, function: Tabulator) -> Tables:
    copies, beliefs, arms = bandit.copies(), bandit.beliefs, len(bandit.arms)
    values = np.empty((len(copies), 2 * HALF + 2))  # a spare column, for a belief at the very top
    row, q, per_belief = np.empty(arms, np.int64), np.empty(arms), np.empty((arms, 2))
    converged = True
    for number, (arm, where) in enumerate(copies.items()):
        ends = (arm.p00, arm.p10, stationary(chain_of(arm)), *beliefs[where].tolist())
        span = Span(min(ends), ends[2], max(ends))
        values[number, :-1], met = function(arm, span)
        converged &= met
        row[where], q[where] = number, span.q
        per_belief[where] = [HALF / max(abs(end - span.q), 1e-9) for end in (span.low, span.high)]
        for side, end in ((slice(HALF), span.low), (slice(HALF + 1, None), span.high)):
            if abs(end - span.q) < 1e-9:
                values[number, side] = values[number, HALF]
    values[:, -1] = values[:, -2]
    return Tables(values, row, q, per_belief, converged)


@inner_kernel
def look_up(tables: Tables, arm: int, belief: float) -> float:
    m = np.uint64(arm)  # unsigned indices spare Numba's test for negative ones
    offset = belief - tables.q[m]
    position = HALF + offset * tables.per_belief[m, np.uint64(offset > 0)]
    cell, row = np.uint64(np.int64(position)), np.uint64(tables.row[m])
    left: float = tables.values[row, cell]
    right: float = tables.values[row, cell + np.uint64(1)]
    share: float = position - np.int64(position)
    return left + (right - left) * share


def reward(arm: Arm, span: Span) -> tuple[Floats, bool]:
    return arm.R1 + (arm.R0 - arm.R1) * span.beliefs(), True


def weight(arm: Arm, span: Span, lowest: float) -> tuple[Floats, bool]:
    """The reward, shifted up if the `lowest` reward of any arm is negative."""
    return np.maximum(reward(arm, span)[0] - min(lowest, 0), 0), True


@lru_cache(_CACHED)
def index(arm: Arm, span: Span, beta: float) -> tuple[Floats, bool]:
    table = whittle_index(arm, beta, span.beliefs())
    return table.index, table.converged


@lru_cache(_CACHED)
def _relaxed(arm: Arm, span: Span, beta: float, multiplier: float) -> tuple[Floats, Floats, bool]:
    # Most of the error is a constant, which neither a ranking nor a control variate feels.
    tol = 1e-3
    play, rest, error = action_values(arm, beta, multiplier, span.beliefs(), tol)
    return play, rest, error <= value_limit(reward_scale(arm)[1], beta, tol)


def relaxed_value(arm: Arm, span: Span, beta: float, multiplier: float) -> tuple[Floats, bool]:
    play, rest, _ = _relaxed(arm, span, beta, multiplier)
    return np.maximum(play, rest), True  # as a control variate it is unbiased, however rough


def relaxed_advantage(arm: Arm, span: Span, beta: float, multiplier: float) -> tuple[Floats, bool]:
    play, rest, converged = _relaxed(arm, span, beta, multiplier)
    return play - rest, converged


@lru_cache(_CACHED)
def horizon_advantage(arm: Arm, span: Span, beta: float, horizon: int) -> tuple[Floats, bool]:
    """V_S − V_NS without a subsidy, with `horizon` sessions to go."""
    low, width = reward_scale(arm)
    if width == 0:
        return reward(arm, span)
    beliefs = standard_beliefs(arm, span.beliefs())
    nodes = np.unique(np.concatenate(([0.0, 1.0], beliefs)))
    advantage = _advantage_at_horizon(standard_chain(arm), beta, -low / width, nodes, horizon)
    return width * np.interp(beliefs, nodes, advantage), True


@kernel
def _advantage_at_horizon(
    chain: Chain, beta: float, price: float, nodes: Floats, horizon: int
) -> Floats:
    moves, n = moves_from(chain, nodes, nodes), len(nodes)
    values, advantage = np.zeros(n), np.zeros(n)
    for _ in range(horizon):
        actions = backup(moves, beta, nodes, price, values)
        level, change = max(actions[0, 0], actions[1, 0]), 0.0
        for i in range(n):
            value = max(actions[0, i], actions[1, i]) - level  # only differences matter
            change = max(change, abs(value - values[i]))
            values[i], advantage[i] = value, actions[0, i] - actions[1, i]
        if change < 1e-14:  # more sessions to go would change nothing
            break
    return advantage
