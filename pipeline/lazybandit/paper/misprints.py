"""The four index formulas that the paper prints wrongly, kept to measure how wrong they are."""

from collections.abc import Callable

from lazybandit.model.arm import Arm
from lazybandit.paper.closed_forms import after_nack, gamma2, play_line, region, reward


def _case1_a2(arm: Arm, beta: float, pi: float) -> float:
    above = pi - arm.p10
    return reward(arm, pi) * (1 - beta) * (1 - beta * above) / (1 - beta * (1 + (1 - beta) * above))


def _case1_a3(arm: Arm, beta: float, pi: float) -> float:
    D, B = play_line(arm, beta, pi, pi)
    D_rested, B_rested = play_line(arm, beta, pi, gamma2(arm, pi))
    return (D - D_rested) / (1 + beta * B_rested - B)


def _case2_a2b(arm: Arm, beta: float, pi: float) -> float:
    first, second = reward(arm, arm.p10), reward(arm, after_nack(arm, arm.p10))
    rho = reward(arm, pi)
    return rho / (1 - beta * (first - rho) - beta**2 * (second - rho) + beta**2 * second * first)


def _case2_a4(arm: Arm, beta: float, pi: float) -> float:
    shrink = 1 - beta * (arm.p00 - arm.p10)
    m = -arm.rho1 / shrink
    c = (arm.rho1 - beta * arm.p10 * arm.rho1 / shrink) / (1 - beta)
    return m * pi * shrink + (1 - beta) * c - beta * arm.p10 * m


# By case and by part of the belief space.
MISPRINTS: dict[tuple[int, str], Callable[[Arm, float, float], float]] = {
    (1, "A2"): _case1_a2,
    (1, "A3"): _case1_a3,
    (2, "A2(b)"): _case2_a2b,
    (2, "A4"): _case2_a4,
}


def part(arm: Arm, pi: float) -> str:
    """The paper's name for where the belief lies. "A2(c)" is what Case 2 leaves out of A2."""
    name = f"A{region(arm, pi)}"
    if name != "A2" or arm.rho1 == 1:
        return name
    once = after_nack(arm, arm.p10)
    return "A2(a)" if pi <= once else "A2(b)" if pi <= after_nack(arm, once) else "A2(c)"
