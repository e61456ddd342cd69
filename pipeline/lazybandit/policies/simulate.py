"""Sample paths of a policy, as beliefs rather than hidden states.

A path's return is Σ β^t (expected reward − luck). The *luck* of a play is β (U(next belief) −
E U(next belief)) for a function U that is close to the policy's own value. Its mean is zero
whatever U is, and it cancels most of the noise in the rewards that follow.

After `discounted` sessions a path is no longer discounted, and instead ends with probability
1 − β in each session. That has the same expectation, so ending a path causes no bias.
"""

import math
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.model.beliefs import ACK, NACK, Chain, update
from lazybandit.policies.choose import choose_highest, choose_weighted, scramble, uniform
from lazybandit.policies.tables import Tables, look_up

LONG_PATHS = 32  # the first paths run through all the recorded sessions, even after they end
SHIFT, MEMORY, START, R0, R1 = range(4, 9)  # rows of a model, after p00, p10, rho0 and rho1


class Setup(NamedTuple):
    """What stays the same on every path. A model has a column for each arm."""

    true: Floats
    assumed: Floats
    priority: Tables  # of the assumed belief
    tie_break: float  # taken from a priority for each arm number
    worth: Tables  # U, of the true belief
    gain: Floats  # of playing, in states 0 and 1, if the arms are drawn at random; else empty
    beta: float
    discounted: int


class Record(NamedTuple):
    """Sums over the paths so far."""

    rewards: Floats  # discounted, in each recorded session
    plays: Floats  # of each arm: in the sessions that all paths reach, then in the later ones


@inner_kernel
def _chain(model: Floats, m: int) -> Chain:
    return Chain(
        model[0, m], model[1, m], model[2, m], model[3, m], model[SHIFT, m], model[MEMORY, m]
    )


@inner_kernel
def simulate(
    setup: Setup,
    seed: np.uint64,
    first: int,
    returns: Floats,
    record: Record,
    chosen: Ints,
    scratch: Floats,
) -> None:
    """Fill `returns` from the paths numbered `first` on. `scratch` has seven rows of M."""
    true, assumed, beta, discounted = setup.true, setup.assumed, setup.beta, setup.discounted
    belief, believed, after, believed_after = scratch[0], scratch[1], scratch[2], scratch[3]
    priority, gains, running = scratch[4], scratch[5], scratch[6]
    arms, sessions, at_random = len(belief), len(record.rewards), setup.gain.size > 0
    for path in range(first, first + len(returns)):
        path_key = scramble(seed, path)
        end = discounted + 1 + int(math.log1p(-uniform(path_key, 0)) / math.log(beta))
        recorded = sessions if path < LONG_PATHS else min(sessions, discounted)
        for m in range(arms):
            belief[m], believed[m] = true[START, m], assumed[START, m]
        discount, luck = 1.0, 0.0
        total = recent = tail = tail_discount = 0.0

        for session in range(max(end, recorded)):
            key = scramble(path_key, session + 1)
            for m in range(arms):
                priority[m] = look_up(setup.priority, m, believed[m]) - m * setup.tie_break
            earned = -luck  # of the previous session: its effect starts now
            if at_random:
                for m in range(arms):
                    gains[m] = setup.gain[1, m] + (setup.gain[0, m] - setup.gain[1, m]) * belief[m]
                earned -= choose_weighted(priority, gains, key, chosen, running)
            else:
                choose_highest(priority, chosen, running)

            luck = 0.0
            for k in range(len(chosen)):
                m = chosen[k]
                earned += true[R1, m] + (true[R0, m] - true[R1, m]) * belief[m]
                ack, after_ack = update(_chain(true, m), ACK, belief[m])
                after_nack = update(_chain(true, m), NACK, belief[m])[1]
                acked = uniform(key, m) < ack
                good_news = look_up(setup.worth, m, after_ack) - look_up(setup.worth, m, after_nack)
                luck += (acked - ack) * good_news
                after[k] = after_ack if acked else after_nack
                believed_after[k] = update(_chain(assumed, m), int(acked), believed[m])[1]
                if session < recorded:
                    record.plays[int(session >= discounted), m] += 1
            for m in range(arms):
                belief[m] = true[SHIFT, m] + true[MEMORY, m] * belief[m]
                believed[m] = assumed[SHIFT, m] + assumed[MEMORY, m] * believed[m]
            for k in range(len(chosen)):
                belief[chosen[k]], believed[chosen[k]] = after[k], believed_after[k]

            if session < recorded:
                record.rewards[session] += discount * earned
            if session < discounted:
                total += discount * earned
                if 2 * session >= discounted:
                    recent += earned / (discounted // 2)
                tail_discount = discount * beta
            elif session < end:
                tail += earned - recent  # centred, so that the random length adds little noise
            discount = discount * beta if discount > 1e-290 else 0.0
        returns[path - first] = total + tail_discount * (tail + recent / (1 - beta))
