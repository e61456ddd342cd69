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
from lazybandit.model.beliefs import REST, Chain, branch

MAX_CUTS, _MOST_WAITING = 512, 32  # a set that passes either is hardly ever finite
CUT, WEIGHT, STEP0, STEP1 = range(4)  # a step is linear in π: its size in states 0 and 1
_SAME = 2e-15  # a preimage this close to z is z itself, as when z is q up to rounding
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


class Switch(NamedTuple):
    """The policy "play below z", solved at the subsidy where z is indifferent."""

    subsidy: float
    work: float  # g: the discounted plays gained by playing once at z
    error: float  # of the subsidy


class Preimage(NamedTuple):
    """The hinge at a cut, one outcome earlier. It is the positive part of a line in π."""

    left: float  # the line at 0
    right: float  # and at 1
    cut: float  # where it crosses zero, if the policy takes this action there; else −1
    at_0: float  # 1 if it counts in the value of playing at belief 0; else 0
    at_z: float  # its sign in the value of playing less that of resting at z, or 0


class Hinges(NamedTuple):
    """What the sums over the hinges give."""

    subsidy: float
    kink: float
    rounding: float  # its likely reach in `subsidy`
    per_start: float  # the subsidy's slope in the sum `start`, for each unit of kink
    per_tilt: float


@inner_kernel
def preimage_of(chain: Chain, outcome: int, cut: float, z: float) -> Preimage:
    like0, like1, next0, next1 = branch(chain, outcome)
    left, right, earlier = like1 * (next1 - cut), like0 * (next0 - cut), -1.0
    above_at_0 = above_at_z = left + right > 0
    if (left > 0 and right < 0) or (left < 0 and right > 0):
        crossing = left / (left - right)
        passed = crossing <= z + _SAME if outcome == REST else crossing < z - _SAME
        above_at_0 = left > 0
        above_at_z = above_at_0 != passed
        if passed != (outcome == REST):
            earlier = crossing
    if outcome == REST:
        return Preimage(left, right, earlier, 0.0, -1.0 * above_at_z)
    return Preimage(left, right, earlier, 1.0 * above_at_0, 1.0 * above_at_z)


@inner_kernel
def solve_hinges(
    chain: Chain, beta: float, z: float, start: float, gain: float, tilt: float, mass: float
) -> Hinges:
    """From sums over the hinges, one session on. `start` is the slope of playing at belief 0, and
    `gain` and `tilt` are the value and the slope of playing less resting at z.
    """
    d = chain.p00 - chain.p10
    reach = 1 / (1 - beta * d)  # how much a change in the belief counts when always playing
    laziness = beta * (chain.memory - d) * reach
    drift = beta * (chain.p10 + d * z - chain.shift - chain.memory * z) * reach
    stiffness = 1 + tilt - laziness * start
    kink = (1 - beta * chain.memory) * reach / stiffness
    learning = gain + drift * start
    size_of_terms = reach * (1 + abs(kink) * mass)
    return Hinges(
        1 - z - drift + kink * learning,
        kink,
        _ROUNDING * size_of_terms * (1 + (1 + abs(laziness)) * mass / abs(stiffness)),
        drift + laziness * learning / stiffness,
        -learning / stiffness,
    )


@inner_kernel
def solve_controller(chain: Chain, beta: float, z: float, cuts: Floats) -> Switch:
    """Collect the cuts of z into `cuts`, and solve. The subsidy is NaN if they are too many."""
    cuts[CUT, 0], cuts[WEIGHT, 0], cuts[STEP0, 0], cuts[STEP1, 0] = z, 1.0, 1.0, 1.0
    size, done = 1, 0
    mass = start = gain = tilt = step_start = step_gain = step_tilt = 0.0
    while done < size:
        cut, weight = cuts[CUT, done], beta * cuts[WEIGHT, done]
        step_high, step_low = beta * cuts[STEP0, done], beta * cuts[STEP1, done]
        mass += cuts[WEIGHT, done]
        done += 1
        for outcome in range(3):
            like0, like1, next0, next1 = branch(chain, outcome)
            left, right, earlier, at_0, at_z = preimage_of(chain, outcome, cut, z)
            step0 = like0 * (step_low + (step_high - step_low) * next0)
            step1 = like1 * (step_low + (step_high - step_low) * next1)
            if earlier >= 0:
                if size == MAX_CUTS or size - done == _MOST_WAITING:
                    return Switch(np.nan, np.nan, np.nan)
                turn = -1.0 if left > 0 else 1.0
                cuts[CUT, size], cuts[WEIGHT, size] = earlier, weight * abs(right - left)
                cuts[STEP0, size], cuts[STEP1, size] = turn * step0, turn * step1
                size += 1
            start += at_0 * weight * (right - left)
            gain += at_z * weight * (left + (right - left) * z)
            tilt += at_z * weight * (right - left)
            step_start += at_0 * (step0 - step1)
            step_gain += at_z * (step1 + (step0 - step1) * z)
            step_tilt += at_z * (step0 - step1)
    found = solve_hinges(chain, beta, z, start, gain, tilt, mass)
    work = 1 / (1 + step_gain + found.per_start * step_start + found.per_tilt * step_tilt)
    return Switch(found.subsidy, work, found.rounding)
