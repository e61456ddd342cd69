"""The Whittle index in closed form (Section V), for two kinds of positively correlated arm.

Case 1 has rho0 = 0 and rho1 = 1. Case 2 has γ2 = q, R0 = rho0 = 0 and 0 < R1 = rho1 < 1. Each has
a formula for each of A1 = [0, p10), A2 = [p10, q), A3 = [q, p00) and A4 = [p00, 1], except that
Case 2 has none for A3. Single letters are the paper's.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm, chain_of
from lazybandit.paper.theorems import forgets


def closed_form_index(arm: Arm, beta: float, beliefs: ArrayLike) -> Floats:
    """The index at each belief. An arm or a belief that has no formula raises `InputError`."""
    beta = checks.discount("beta", beta)
    points = checks.beliefs("beliefs", beliefs).tolist()
    middle = (_case1_a2, _case1_a3) if _case(arm) == 1 else (_case2_a2, _case2_a3)
    formulas = (_a1, *middle, _a4)
    return np.array([formulas[region(arm, pi) - 1](arm, beta, pi) for pi in points])


def region(arm: Arm, pi: float) -> int:
    """The k for which the belief lies in Ak."""
    return 4 if pi >= arm.p00 else 1 + (pi >= arm.p10) + (pi >= arm.q)


def reward(arm: Arm, pi: float) -> float:
    return arm.R1 + pi * (arm.R0 - arm.R1)


def gamma2(arm: Arm, pi: float) -> float:
    return arm.q + chain_of(arm).memory * (pi - arm.q)


def after_nack(arm: Arm, pi: float) -> float:
    """γ0, where rho0 = 0."""
    return arm.p10 + (arm.p00 - arm.p10) * pi / (1 - (1 - pi) * arm.rho1)


def _case(arm: Arm) -> int:
    if not isinstance(arm, Arm):
        fault = f"this is a {type(arm).__name__}, but they are for a two-state Arm"
    elif arm.extensions:
        fault = f"the arm has {arm.extensions[0]}, but they are for the paper's model"
    elif arm.p00 <= arm.p10:
        fault = f"p00 is {arm.p00:g} and p10 is {arm.p10:g}, but they need p00 > p10"
    elif arm.R0 > arm.R1:
        fault = f"R0 is {arm.R0:g} and R1 is {arm.R1:g}, but they need R0 ≤ R1"
    elif arm.rho0 != 0:
        fault = f"rho0 is {arm.rho0:g}, but they need rho0 = 0"
    elif arm.rho1 == 1:
        return 1
    elif not arm.R0 == 0 < arm.R1 == arm.rho1:
        fault = f"rho1 is {arm.rho1:g}, so they need R0 = 0 and R1 = rho1 > 0"
    elif not forgets(arm):
        fault = f"rho1 is below 1 and K is {arm.K}, but then they need K = inf"
    else:
        return 2
    raise InputError(f"no closed form applies: {fault}. whittle_index takes any arm.")


def _a1(arm: Arm, beta: float, pi: float) -> float:
    return reward(arm, pi)


def _from_p10(arm: Arm, beta: float) -> tuple[float, float]:
    """(a, b) such that V_S(p10) = a + b · V_NS(p00), in Case 1."""
    divisor = 1 - beta * (1 - arm.p10)
    return reward(arm, arm.p10) / divisor, beta * arm.p10 / divisor


def _case1_a2(arm: Arm, beta: float, pi: float) -> float:
    """Equation (19). The formula in Section V is wrong."""
    a, b = _from_p10(arm, beta)
    return (1 - beta) * (reward(arm, pi) + beta * (1 - pi) * a) / (1 - beta * (pi + (1 - pi) * b))


def play_line(arm: Arm, beta: float, threshold: float, pi: float) -> tuple[float, float]:
    """(D, B) such that V_S(π) = D + η · B, in Case 1 with a threshold in A3."""
    memory, q = chain_of(arm).memory, arm.q
    # t rests take p00 down to the threshold. They never take it to q itself, unless in one.
    if memory == 0:
        t = 1.0
    elif threshold <= q:
        t = math.inf
    else:
        t = max(1, math.ceil(math.log((threshold - q) / (arm.p00 - q)) / math.log(memory)))
    g2 = q + memory**t * (arm.p00 - q)
    a, b = _from_p10(arm, beta)
    divisor = 1 - beta ** (t + 1) * g2
    a1 = beta**t * reward(arm, g2) / divisor
    b1 = beta ** (t + 1) * (1 - g2) / divisor
    f = (1 - beta**t) / ((1 - beta) * divisor)
    c, d = f / (1 - b * b1), (a1 + b1 * a) / (1 - b * b1)
    return reward(arm, pi) + beta * ((1 - pi) * (a + b * d) + pi * d), beta * c * (pi * (1 - b) + b)


def _case1_a3(arm: Arm, beta: float, pi: float) -> float:
    """As in Section V. The appendix drops the first β."""
    D, B = play_line(arm, beta, pi, pi)
    D_rested, B_rested = play_line(arm, beta, pi, gamma2(arm, pi))
    return (D - beta * D_rested) / (1 + beta * B_rested - B)


def _a4(arm: Arm, beta: float, pi: float) -> float:
    """Case 1's formula, which holds for any feedback. The one printed for Case 2 is wrong."""
    m = (arm.R0 - arm.R1) / (1 - beta * (arm.p00 - arm.p10))
    c1 = (arm.R1 + m * beta * arm.p10) / (1 - beta)
    return m * pi + c1 - beta * (m * gamma2(arm, pi) + c1)


def _case2_a2(arm: Arm, beta: float, pi: float) -> float:
    """One term for each belief below π that a run of NACKs from p10 passes through.

    One term is the paper's (a), and two are its (b), corrected. It stops there, short of q.
    """
    divisor, weight, belief = 1.0, beta, arm.p10
    while belief < pi and weight > 1e-18:
        divisor -= weight * (reward(arm, belief) - reward(arm, pi))
        weight *= beta * (1 - reward(arm, belief))
        belief = after_nack(arm, belief)
    return reward(arm, pi) / divisor


def _case2_a3(arm: Arm, beta: float, pi: float) -> float:
    raise InputError(
        f"no closed form applies: the belief {pi:g} lies between q = {arm.q:g} and "
        f"p00 = {arm.p00:g}, where Case 2 has none. whittle_index takes any belief."
    )
