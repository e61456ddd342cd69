"""The value functions of one arm at a subsidy η, and the threshold between its two actions.

V_S(π) = R(π) + β E[V(γ(π))],   V_NS(π) = η + β V(γ2(π)),   V = max(V_S, V_NS).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats
from lazybandit.model import checks
from lazybandit.model.arm import Arm, reward_scale, standard_beliefs, standard_chain
from lazybandit.model.bandit import two_state_arms
from lazybandit.solvers.index import table_beliefs, whittle_index
from lazybandit.solvers.two_state.grid import backup, moves_from
from lazybandit.solvers.two_state.subsidised import solve_subsidised

_ENDS = np.array([0.0, 1.0])


@dataclass(frozen=True)
class Values:
    """The value functions at each belief. Each lies within `error` of the true one."""

    beliefs: Floats
    value: Floats  # V
    play: Floats  # V_S
    rest: Floats  # V_NS
    threshold: float  # the belief whose index is the subsidy; 0 or 1 where there is none
    error: float
    converged: bool


def value_limit(span: float, beta: float, tol: float, plays: int = 1) -> float:
    """The error allowed in a value: tol · span, and more only past 1,000 discounted plays."""
    return tol * span * max(1.0, plays / (1 - beta) / 1000)


def action_values(
    arm: Arm, beta: float, subsidy: float, beliefs: Floats, tol: float
) -> tuple[Floats, Floats, float]:
    """V_S and V_NS, each less subsidy / (1 − β), and their error."""
    chain, (low, span) = standard_chain(arm), reward_scale(arm)
    if span == 0:
        rest = np.full(len(beliefs), beta * max(low - subsidy, 0) / (1 - beta))
        return low - subsidy + rest, rest, 0.0
    points, price = standard_beliefs(arm, beliefs), (subsidy - low) / span
    successors = np.unique(moves_from(chain, points, _ENDS).share)  # a share of 1 is a belief
    solution = solve_subsidised(chain, beta, price, successors, value_limit(0.9, beta, tol))
    upper = solution.upper + solution.rounding
    lower = solution.rewards - price * solution.plays - solution.rounding
    knots = np.concatenate(([-1.0], successors, [2.0]))  # so that each successor is a node
    play, rest = backup(moves_from(chain, points, knots), beta, points, price, np.pad(upper, 1))
    return span * play, span * rest, span * float(np.max(upper - lower))


def _threshold(arm: Arm, beta: float, subsidy: float, tol: float) -> float:
    """Solve W(π) = subsidy by bisection, between the best belief and the worst."""

    def plays(standard_belief: float) -> bool:
        belief = standard_beliefs(arm, standard_belief)
        return bool(whittle_index(arm, beta, [belief], tol=tol).index[0] > subsidy)

    low, high = 0.0, 1.0
    if not plays(low):
        high = low
    elif plays(high):
        low = high
    while high - low > 1e-10:
        middle = (low + high) / 2
        low, high = (middle, high) if plays(middle) else (low, middle)
    return standard_beliefs(arm, (low + high) / 2)


def value_functions(
    arm: Arm, beta: float, subsidy: float, beliefs: ArrayLike | None = None, *, tol: float = 1e-4
) -> Values:
    """V, V_S and V_NS of a two-state arm that earns `subsidy` whenever it rests."""
    two_state_arms("arm", [arm])
    beta, tol = checks.discount("beta", beta), checks.positive("tol", tol)
    subsidy, points = checks.reward("subsidy", subsidy), table_beliefs(beliefs)
    play, rest, error = action_values(arm, beta, subsidy, points, tol)
    play, rest = play + subsidy / (1 - beta), rest + subsidy / (1 - beta)
    return Values(
        beliefs=points,
        value=np.maximum(play, rest),
        play=play,
        rest=rest,
        threshold=_threshold(arm, beta, subsidy, tol),
        error=error,
        converged=error <= value_limit(reward_scale(arm)[1], beta, tol),
    )
