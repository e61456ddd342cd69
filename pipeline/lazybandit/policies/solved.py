"""What policies need from the solvers, as functions of an arm's beliefs."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from lazybandit.compiled import Floats, kernel
from lazybandit.model.arm import Arm, reward_scale, standard_beliefs, standard_chain
from lazybandit.model.bandit import Bandit
from lazybandit.model.beliefs import Chain
from lazybandit.policies.tables import Span
from lazybandit.solvers import values
from lazybandit.solvers.bound import relax
from lazybandit.solvers.two_state.grid import backup, moves_from
from lazybandit.solvers.two_state.index import threshold_subsidies

CACHED = 256  # tables; a sweep's fixed arms come back in cell after cell
Function = Callable[[Floats], tuple[Floats, bool]]  # also says whether it met its tolerance


def multiplier(bandit: Bandit, beta: float) -> float:
    return relax(bandit, beta, 1e-4).multiplier


def reward_gains(arm: Any) -> Floats:
    return np.array([arm.R0, arm.R1])


def index(arm: Arm, beta: float) -> Function:
    def at(beliefs: Floats) -> tuple[Floats, bool]:
        table = threshold_subsidies(arm, beta, beliefs)
        return table.index, table.converged

    return at


def action_values(arm: Arm, beta: float, subsidy: float) -> Function:
    """V_NS and V_S, as two rows."""

    def at(beliefs: Floats) -> tuple[Floats, bool]:
        # Most of the error is a constant, which neither a ranking nor a control variate feels.
        play, rest, error = values.action_values(arm, beta, subsidy, beliefs, 1e-3)
        return np.array([rest, play]), error <= values.value_limit(reward_scale(arm)[1], beta, 1e-3)

    return at


@lru_cache(CACHED)
def action_table(arm: Arm, beta: float, subsidy: float, span: Span) -> tuple[Floats, bool]:
    return action_values(arm, beta, subsidy)(span.beliefs())


def horizon_advantage(arm: Arm, beta: float, horizon: int) -> Function:
    def at(points: Floats) -> tuple[Floats, bool]:
        low, width = reward_scale(arm)
        if width == 0:
            return np.full(len(points), low), True
        beliefs = standard_beliefs(arm, points)
        nodes = np.unique(np.concatenate(([0.0, 1.0], beliefs)))
        advantage = _advantage_at_horizon(standard_chain(arm), beta, -low / width, nodes, horizon)
        return width * np.interp(beliefs, nodes, advantage), True

    return at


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
