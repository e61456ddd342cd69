"""Two-state arms as arrays, and one session of them. Both simulators move them with `advance`.

The paths of a block advance together, so that the loops over them are vectorised.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.model.arm import Arm
from lazybandit.model.bandit import Bandit
from lazybandit.policies.simulation.choose import (
    AVAILABILITY,
    Keys,
    outcome,
)
from lazybandit.policies.tables import (
    CACHED,
    HALF,
    Tables,
    cached_chain,
    look_up,
    look_up_all,
)

P00, P10, RHO0, RHO1, SHIFT, MEMORY, R0, R1, REST_R0, REST_R1 = range(10)
AFTER_PLAY, AFTER_REST, AFTER_ABSENCE, START, NUMBER = range(10, 15)


def model_of(bandit: Bandit, numbers: Sequence[int]) -> Floats:
    """A row for each arm, with the columns named above. R0 and R1 are net of the rest's reward."""
    return np.array([(*_columns(bandit.arms[m]), bandit.start[m], m) for m in numbers])


@lru_cache(CACHED)
def _columns(arm: Arm) -> tuple[float, ...]:
    rest0, rest1, there = arm.rest_R0, arm.rest_R1, arm.availability
    chances = there if isinstance(there, tuple) else (there,) * 3
    return *cached_chain(arm), arm.R0 - rest0, arm.R1 - rest1, rest0, rest1, *chances


class Arms(NamedTuple):
    """What stays the same on every path."""

    models: Floats  # the true one, and then the assumed one if it differs
    always_available: bool
    control: Tables  # U, of the true belief
    absence: Tables  # what an absence takes from U
    news: Tables  # how much higher the next U is after an ACK than after a NACK


class State(NamedTuple):
    """Where some paths stand, and what their last session gave. The last axis is the path."""

    paths: Ints  # their numbers
    keys: Keys  # of the session's random numbers
    beliefs: Floats  # [model, arm]
    absent: Ints  # [arm]: 1 or 0
    results: Floats  # the rows named below
    acks: Ints  # [play]
    after: Floats  # [model, play]: work space for the next beliefs of the played arms
    work: Floats  # [3, arm]

    @classmethod
    def empty(cls, arms: Arms, plays: int, paths: int) -> "State":
        models, count = arms.models.shape[:2]
        return cls(
            np.empty(paths, np.int64),
            np.empty(paths, np.uint64),
            np.empty((models, count, paths)),
            np.empty((count, paths), np.int64),
            np.empty((4, paths)),
            np.zeros((plays, paths), np.int64),
            np.empty((models, plays, paths)),
            np.empty((3, count, paths)),
        )


REWARD, SURPRISE, CONTROL, SUM = range(4)  # a session's two results, U, and the stage's sum


@inner_kernel
def add_up_control(arms: Arms, state: State) -> None:
    """U on each path."""
    values, total = state.work[0], state.results[CONTROL]
    for p in range(len(total)):
        total[p] = 0.0
    for part in range(2 - arms.always_available):
        look_up_all(arms.absence if part else arms.control, state.beliefs[0], values)
        for m in range(len(values)):
            for p in range(len(total)):
                total[p] += values[m, p] * (-state.absent[m, p] if part else 1)


@inner_kernel
def belief_after(model: Floats, m: np.uint64, belief: float, ack: int) -> float:
    """The belief after a play. An impossible outcome teaches nothing."""
    bad = belief * abs(1 - ack - model[m, RHO0])  # a branch on `ack` would be mispredicted
    both = bad + (1 - belief) * abs(1 - ack - model[m, RHO1])
    after: float = model[m, P10] + (model[m, P00] - model[m, P10]) * (
        bad / both if both else belief
    )
    return after


@inner_kernel
def tabulate_news(arms: Arms, rows: Ints) -> None:
    """Fill in the tables `news` of the arms in these rows."""
    true, (values, layout) = arms.models[0], arms.news
    for row in rows:
        m, first = np.uint64(row), int(layout[row, 3])
        for node in range(2 * HALF + 2):
            density = layout[m, int(node > HALF)]
            belief = layout[m, 2] + ((min(node, 2 * HALF) - HALF) / density if density else 0.0)
            values[first + node] = 0.0
            for ack in range(2):
                after = belief_after(true, m, min(max(belief, 0.0), 1.0), ack)
                lost = (1 - true[m, AFTER_PLAY]) * look_up(arms.absence, m, after)
                values[first + node] += (2 * ack - 1) * (look_up(arms.control, m, after) - lost)


@inner_kernel
def advance(arms: Arms, state: State, chosen: Ints) -> None:
    """Play `chosen` [play, path], where −1 is no arm, and add the reward and the surprise."""
    models, absence = arms.models, arms.absence
    paths, keys, beliefs, absent, results, acks, after, _ = state
    true, plays = models[0], len(chosen)
    for k in range(plays):
        for p in range(len(paths)):
            if chosen[k, p] >= 0:
                arm = np.uint64(chosen[k, p])
                now = beliefs[0, arm, p]
                chance = true[arm, RHO1] + (true[arm, RHO0] - true[arm, RHO1]) * now
                acks[k, p] = ack = outcome(keys[p], int(true[arm, NUMBER]), paths[p]) < chance
                results[REWARD, p] += true[arm, R1] + (true[arm, R0] - true[arm, R1]) * now
                results[SURPRISE, p] += (ack - chance) * look_up(arms.news, arm, now)
        for side in range(len(models)):
            model = models[side]
            for p in range(len(paths)):
                arm = np.uint64(max(chosen[k, p], 0))
                after[side, k, p] = belief_after(model, arm, beliefs[side, arm, p], acks[k, p])
    for m in range(len(true)):
        low, rise = true[m, REST_R1], true[m, REST_R0] - true[m, REST_R1]
        if low != 0 or rise != 0:
            for p in range(len(paths)):
                results[REWARD, p] += low + rise * beliefs[0, m, p]
    for side in range(len(models)):
        for m in range(len(true)):
            low, rise = models[side, m, SHIFT], models[side, m, MEMORY]
            for p in range(len(paths)):
                beliefs[side, m, p] = low + rise * beliefs[side, m, p]
        for k in range(plays):
            for p in range(len(paths)):
                if chosen[k, p] >= 0:
                    beliefs[side, np.uint64(chosen[k, p]), p] = after[side, k, p]
    if arms.always_available:
        return
    for k in range(plays):
        for p in range(len(paths)):
            if chosen[k, p] >= 0:
                absent[chosen[k, p], p] = -1  # which picks the column AFTER_PLAY
    for m in range(len(true)):
        for p in range(len(paths)):
            chance = true[m, AFTER_REST + absent[m, p]]
            there = outcome(keys[p], AVAILABILITY + int(true[m, NUMBER]), paths[p]) < chance
            absent[m, p], lost = not there, look_up(absence, np.uint64(m), beliefs[0, m, p])
            results[SURPRISE, p] += (there - chance) * lost
