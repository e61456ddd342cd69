"""The exact index of a belief z, from the policy "play below z", and its optimality certificate.

The *cuts* are z and every belief from which that policy leads to z. Where they are finitely
many, the policy is a finite controller. At the subsidy W(z) its value is continuous, and bends
only at the cuts:

    V(π) = V(0) + slope · π + kink · Σ weight_c · (π − cut_c)⁺.

One step of the Bellman equation turns the hinge at a cut into a hinge at its preimage, with a
known weight. So two unknowns remain, `slope` and `kink`, however many cuts there are. The
discounted number of plays has the same hinges, and also a step at each cut, a known multiple of
the marginal work g. docs/methods.md has the derivation. Rewards are standard: R(π) = 1 − π.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.beliefs import ACK, NACK, REST, Chain, branch

MAX_CUTS = 512  # a set that passes this hardly ever closes
CUT, WEIGHT, STEP0, STEP1 = range(4)  # a step is linear in π: its size in states 0 and 1
_SAME = 2e-15  # a preimage this close to z is z itself, as when z is q up to rounding
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


class Controller(NamedTuple):
    """The policy "play below z", solved at the subsidy where z is indifferent."""

    size: int  # the number of cuts; 0 if they did not close
    subsidy: float
    work: float  # g: the discounted plays gained by playing once at z
    slope: float
    kink: float
    rounding: float  # the likely reach of rounding in `subsidy`


def room_for_cuts() -> Floats:
    return np.empty((4, MAX_CUTS))


@inner_kernel
def solve_controller(chain: Chain, beta: float, z: float, cuts: Floats) -> Controller:
    """Collect the cuts of z into `cuts`, and solve for the index and the marginal work."""
    cuts[CUT, 0], cuts[WEIGHT, 0], cuts[STEP0, 0], cuts[STEP1, 0] = z, 1.0, 1.0, 1.0
    size, mass = 1, 0.0
    # Sums over the hinges and the steps, one session on: the slope of playing at belief 0,
    # and the value and the slope of "playing minus resting" at z.
    hinge_start = hinge_gain = hinge_tilt = step_start = step_gain = step_tilt = 0.0
    done = 0
    while done < size:
        cut, weight = cuts[CUT, done], beta * cuts[WEIGHT, done]
        step_high, step_low = beta * cuts[STEP0, done], beta * cuts[STEP1, done]
        mass += cuts[WEIGHT, done]
        done += 1
        for outcome in (NACK, ACK, REST):
            like0, like1, next0, next1 = branch(chain, outcome)
            # chance · (γ(π) − cut) is linear in π, from `left` at 0 to `right` at 1.
            left, right = like1 * (next1 - cut), like0 * (next0 - cut)
            step0 = like0 * (step_low + (step_high - step_low) * next0)
            step1 = like1 * (step_low + (step_high - step_low) * next1)
            above_at_0 = above_at_z = left + right > 0
            if (left > 0 and right < 0) or (left < 0 and right > 0):
                preimage = left / (left - right)
                passed = preimage <= z + _SAME if outcome == REST else preimage < z - _SAME
                above_at_0 = left > 0
                above_at_z = above_at_0 != passed
                if passed != (outcome == REST):  # the policy takes this action there
                    if size == MAX_CUTS:
                        return Controller(0, 0.0, 0.0, 0.0, 0.0, 0.0)
                    turn = -1.0 if above_at_0 else 1.0
                    cuts[CUT, size], cuts[WEIGHT, size] = preimage, weight * abs(right - left)
                    cuts[STEP0, size], cuts[STEP1, size] = turn * step0, turn * step1
                    size += 1
            if above_at_0 and outcome != REST:
                hinge_start += weight * (right - left)
                step_start += step0 - step1
            if above_at_z:
                sign = -1.0 if outcome == REST else 1.0
                hinge_gain += sign * weight * (left + (right - left) * z)
                hinge_tilt += sign * weight * (right - left)
                step_gain += sign * (step1 + (step0 - step1) * z)
                step_tilt += sign * (step0 - step1)

    d = chain.p00 - chain.p10
    reach = 1 / (1 - beta * d)  # how much a change in the belief counts when always playing
    laziness = beta * (chain.memory - d) * reach
    drift = beta * (chain.p10 + d * z - chain.shift - chain.memory * z)
    stiffness = 1 + hinge_tilt - laziness * hinge_start

    kink = (1 - beta * chain.memory) * reach / stiffness
    slope = (kink * hinge_start - 1) * reach
    subsidy = 1 - z + drift * slope + kink * hinge_gain

    bend = (laziness * step_start - step_tilt) / stiffness
    work = 1 / (
        1 + drift * (bend * hinge_start + step_start) * reach + bend * hinge_gain + step_gain
    )

    size_of_terms = reach * (1 + abs(kink) * mass)
    rounding = _ROUNDING * size_of_terms * (1 + (1 + abs(laziness)) * mass / abs(stiffness))
    return Controller(size, subsidy, work, slope, kink, rounding)


@inner_kernel
def bellman_residual(chain: Chain, beta: float, controller: Controller, cuts: Floats) -> float:
    """The most that one Bellman step improves the controller's value V, over all beliefs.

    With r this residual, V ≤ V* ≤ V + r / (1 − β). Between two cuts V is linear, and the Bellman
    step of a convex V is convex, so r is reached at a cut or at 0 or 1. A step that lowers V there
    counts too, since it shows that V is not the value of any policy.
    """
    if not controller.kink >= 0:
        return np.inf  # the optimal value is convex, and this one is not
    d = chain.p00 - chain.p10
    gain = residual = 0.0
    for point in range(-2, controller.size):
        x = point + 2.0 if point < 0 else cuts[CUT, point]
        ack = chain.rho1 + (chain.rho0 - chain.rho1) * x
        played, rested = chain.p10 + d * x, chain.shift + chain.memory * x
        after_ack = x * chain.rho0 * chain.p00 + (1 - x) * chain.rho1 * chain.p10
        after_nack = played - after_ack  # both are the next belief times its chance
        now = play = rest = 0.0
        for c in range(controller.size):
            cut, weight = cuts[CUT, c], cuts[WEIGHT, c]
            now += weight * max(x - cut, 0.0)
            rest += weight * max(rested - cut, 0.0)
            play += weight * (
                max(after_ack - ack * cut, 0.0) + max(after_nack - (1 - ack) * cut, 0.0)
            )
        now = controller.slope * x + controller.kink * now
        play = 1 - x + beta * (controller.slope * played + controller.kink * play)
        rest = controller.subsidy + beta * (controller.slope * rested + controller.kink * rest)
        if point == -2:
            gain = play - now  # (1 − β) V(0), kept apart so that β near 1 costs no digits
        residual = max(residual, abs(max(play, rest) - now - gain))
    return residual
