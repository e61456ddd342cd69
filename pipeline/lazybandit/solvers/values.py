"""The value functions of one arm at a subsidy η, and the threshold between its two actions.

V_S(π) = R(π) + β E[V(γ(π))],   V_NS(π) = η + β V(γ2(π)),   V = max(V_S, V_NS).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats, Ints
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.kinds import AnyArm, checked_arm
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.routes import route_for


@dataclass(frozen=True)
class Values:
    """The value functions at each belief. Each lies within `error` of the true one.

    At β = 1 they are relative: V is 0 where the arm is known to be in state 0.
    """

    beliefs: Floats | Ints
    value: Floats  # V
    play: Floats  # V_S
    rest: Floats  # V_NS
    threshold: float  # an Arm's belief whose index is the subsidy; 0 or 1 where there is none
    error: float
    converged: bool
    average: float = math.nan  # at β = 1, the best long-run average, subsidy included


def _threshold(arm: Arm, beta: float, subsidy: float, tol: float) -> float:
    """Solve W(π) = subsidy by bisection, between the best belief and the worst."""
    ends = whittle_index(arm, beta, [0, 1], tol=tol).index
    if np.isnan(ends).any():
        return math.nan
    best, worst = (1.0, 0.0) if ends[1] > ends[0] else (0.0, 1.0)
    if not ends.min() <= subsidy < ends.max():
        return worst if subsidy < ends.min() else best
    while abs(worst - best) > 1e-10:
        middle = (best + worst) / 2
        plays = whittle_index(arm, beta, [middle], tol=tol).index[0] > subsidy
        best, worst = (middle, worst) if plays else (best, middle)
    return (best + worst) / 2


def value_functions(
    arm: AnyArm, beta: float, subsidy: float, beliefs: ArrayLike | None = None, *, tol: float = 1e-4
) -> Values:
    """V, V_S and V_NS of an arm that earns a subsidy whenever it rests.

    Parameters
    ----------
    arm
        An arm of any kind. Only an indexable `Arm` has a `threshold`; otherwise that is NaN.
    beta
        The discount factor, or 1 for the long-run average.
    subsidy
        What a rest earns, beside its own reward.
    beliefs
        As for `whittle_index`.
    tol
        The error allowed, relative to the range of the rewards.

    Examples
    --------
    >>> import lazybandit as lb
    >>> found = lb.value_functions(lb.Arm(0.8, 0.2, 0, 1), 0.9, subsidy=0.85, beliefs=[0.1, 0.5])
    >>> print(found.value.round(3), round(found.threshold, 3))
    [8.55 8.5 ] 0.15
    """
    beta, tol = checks.beta("beta", beta), checks.positive("tol", tol)
    subsidy, points = (
        checks.reward("subsidy", subsidy),
        checked_arm("arm", arm).table_beliefs(beliefs),
    )
    flat = points.reshape(-1, arm.states) if points.ndim > 1 else points
    starts = tuple(map(tuple, flat.tolist()) if points.ndim > 1 else flat.tolist())
    found = route_for(arm, beta, starts).action_values(subsidy, flat, tol)
    shape, paid = points.shape[: max(points.ndim - 1, 1)], subsidy / (1 - beta) if beta < 1 else 0
    play, rest = found.play.reshape(shape) + paid, found.rest.reshape(shape) + paid
    return Values(
        beliefs=points,
        value=np.maximum(play, rest),
        play=play,
        rest=rest,
        threshold=_threshold(arm, beta, subsidy, tol) if isinstance(arm, Arm) else math.nan,
        error=found.error,
        converged=found.converged,
        average=found.average + subsidy,
    )
