"""The exact index of a belief z, from the policy "play below z".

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
HEIGHT, RISE = 4, 5  # the sum of the hinges at a cut, and its slope beyond it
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
    return np.empty((6, MAX_CUTS))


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
