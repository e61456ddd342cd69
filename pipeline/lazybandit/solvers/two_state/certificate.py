"""Check, at every belief at once, that a controller is optimal."""

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.controller import CUT, HEIGHT, RISE, WEIGHT, Controller


@inner_kernel
def _add_up_hinges(cuts: Floats, size: int) -> None:
    """Shell-sort the cuts with their weights, and fill in the sum of the hinges at each."""
    for gap in (57, 23, 10, 4, 1):
        for i in range(gap, size):
            cut, weight, j = cuts[CUT, i], cuts[WEIGHT, i], i
            while j >= gap and cuts[CUT, j - gap] > cut:
                cuts[CUT, j], cuts[WEIGHT, j] = cuts[CUT, j - gap], cuts[WEIGHT, j - gap]
                j -= gap
            cuts[CUT, j], cuts[WEIGHT, j] = cut, weight
    height = rise = previous = 0.0
    for c in range(size):
        height += rise * (cuts[CUT, c] - previous)
        rise, previous = rise + cuts[WEIGHT, c], cuts[CUT, c]
        cuts[HEIGHT, c], cuts[RISE, c] = height, rise


@inner_kernel
def _hinges(cuts: Floats, size: int, chance: float, joint: float, c: int) -> tuple[float, int]:
    """chance · Σ weight · (joint / chance − cut)⁺, and the last cut in it, sought from `c`."""
    while c > 0 and joint < chance * cuts[CUT, c]:
        c -= 1
    while c + 1 < size and joint > chance * cuts[CUT, c + 1]:
        c += 1
    return chance * cuts[HEIGHT, c] + cuts[RISE, c] * max(joint - chance * cuts[CUT, c], 0.0), c


@inner_kernel
def bellman_residual(chain: Chain, beta: float, controller: Controller, cuts: Floats) -> float:
    """The most that one Bellman step improves the controller's value V, over all beliefs.

    With r this residual, V ≤ V* ≤ V + r / (1 − β). Between two cuts V is linear, and the Bellman
    step of a convex V is convex, so r is reached at a cut or at 0 or 1. A step that lowers V there
    counts too, since it shows that V is not the value of any policy.
    """
    if not controller.kink >= 0:
        return np.inf  # the optimal value is convex, and this one is not
    size, subsidy, _, slope, kink, _ = controller
    _add_up_hinges(cuts, size)
    gain = residual = 0.0
    here = by_ack = by_nack = by_rest = 0  # the updates are monotone, so these move little
    for point in range(-1, size + 1):
        x = cuts[CUT, point] if 0 <= point < size else 1.0 * (point == size)
        ack = chain.rho1 + (chain.rho0 - chain.rho1) * x
        played, rested = chain.p10 + (chain.p00 - chain.p10) * x, chain.shift + chain.memory * x
        ack_and_bad = x * chain.rho0 * chain.p00 + (1 - x) * chain.rho1 * chain.p10
        now, here = _hinges(cuts, size, 1.0, x, here)
        after_ack, by_ack = _hinges(cuts, size, ack, ack_and_bad, by_ack)
        after_nack, by_nack = _hinges(cuts, size, 1 - ack, played - ack_and_bad, by_nack)
        after_rest, by_rest = _hinges(cuts, size, 1.0, rested, by_rest)
        now = slope * x + kink * now
        play = 1 - x + beta * (slope * played + kink * (after_ack + after_nack))
        rest = subsidy + beta * (slope * rested + kink * after_rest)
        if point == -1:
            gain = play - now  # (1 − β) V(0), kept apart so that β near 1 costs no digits
        residual = max(residual, abs(max(play, rest) - now - gain))
    return residual
