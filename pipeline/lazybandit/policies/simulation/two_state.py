"""The compiled simulator, for tabulated rankings of two-state arms.

The paths of a block advance together, so that the loops over them are vectorised. The general
simulator moves its two-state arms with the same `advance`.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.model.arm import Arm
from lazybandit.model.bandit import Bandit
from lazybandit.policies.results import BATCHES
from lazybandit.policies.simulation.choose import (
    ABSENT,
    AVAILABILITY,
    Keys,
    choose_highest,
    choose_weighted,
    outcome,
    session_keys,
)
from lazybandit.policies.simulation.sampling import SLOTS, Simulator, Tally
from lazybandit.policies.tables import (
    CACHED,
    HALF,
    Tables,
    cached_chain,
    extremes,
    look_up,
    look_up_all,
)

P00, P10, RHO0, RHO1, SHIFT, MEMORY, R0, R1, REST_R0, REST_R1 = range(10)
AFTER_PLAY, AFTER_REST, AFTER_ABSENCE, START, NUMBER = range(10, 15)
_MOST_TRACED = 160_000  # beliefs; larger samples seldom agree in every choice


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
def _after(model: Floats, m: np.uint64, belief: float, ack: int) -> float:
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
                after = _after(true, m, min(max(belief, 0.0), 1.0), ack)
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
                after[side, k, p] = _after(model, arm, beliefs[side, arm, p], acks[k, p])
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


class Trace(NamedTuple):
    """The assumed beliefs and the choices of a sample, in each session of each block that fits."""

    beliefs: Floats  # [session, arm, path]
    chosen: Ints  # [session, play, path]
    sessions: Ints  # one entry, which counts those that did not fit too


def empty_traces(count: int, arms: int, plays: int) -> list[Trace]:
    """In one piece, which the allocator keeps for the next bandit. New pages would cost more."""
    room = _MOST_TRACED // (arms * BATCHES)
    beliefs = np.empty((count, room, arms, BATCHES))
    chosen = np.empty((count, room, plays, BATCHES), np.int64)
    return list(map(Trace, beliefs, chosen, np.zeros((count, 1), np.int64)))


class Ranked(NamedTuple):
    """A ranking of two-state arms."""

    arms: Arms
    priority: Tables  # of the assumed belief
    tie: float
    gain: Floats  # [arm, state] of playing, if the arms are drawn at random; else empty
    beta: float
    plays: int
    key: np.uint64

    def simulator(self, trace: Trace | None) -> Simulator:
        state = State.empty(self.arms, self.plays, BATCHES)
        trace = trace or Trace(state.beliefs[:0], state.acks[None][:0], np.zeros(1, np.int64))
        return partial(_simulate, self, trace, state, state.acks.copy(), state.work[2].ravel())


def follows(trace: Trace, priority: Tables, tie: float) -> bool:
    """Whether a ranking of arms that are always there makes every choice in the trace."""
    work, chosen = np.empty((2, *trace.beliefs.shape[1:])), np.empty(trace.chosen.shape[1:], int)
    fits = trace.sessions[0] <= len(trace.chosen)
    return bool(fits and _follows(trace, priority, tie, work[0], chosen, work[1].ravel()))


@inner_kernel
def _follows(
    trace: Trace, priority: Tables, tie: float, work: Floats, chosen: Ints, scratch: Floats
) -> bool:
    for session in range(trace.sessions[0]):
        look_up_all(priority, trace.beliefs[session], work)
        choose_highest(work, tie, chosen, scratch)
        differences = 0
        for k in range(len(chosen)):
            for p in range(BATCHES):
                differences += chosen[k, p] != trace.chosen[session, k, p]
        if differences:
            return False
    return True


@inner_kernel
def _record(trace: Trace, beliefs: Floats, chosen: Ints) -> None:
    session = trace.sessions[0]
    trace.sessions[0] = session + 1
    if session < len(trace.chosen):
        for m in range(len(beliefs)):
            for p in range(BATCHES):
                trace.beliefs[session, m, p] = beliefs[m, p]
        for k in range(len(chosen)):
            for p in range(BATCHES):
                trace.chosen[session, k, p] = chosen[k, p]


@inner_kernel
def _choose(ranked: Ranked, state: State, chosen: Ints, scratch: Floats) -> None:
    priority, gains, (arms, paths) = state.work[0], state.work[1], state.absent.shape
    look_up_all(ranked.priority, state.beliefs[-1], priority)
    if not ranked.arms.always_available:
        for m in range(arms):
            for p in range(paths):
                priority[m, p] = ABSENT if state.absent[m, p] else priority[m, p]
    if len(ranked.gain) == 0:
        choose_highest(priority, ranked.tie, chosen, scratch)
        return
    for m in range(arms):
        low, rise = ranked.gain[m, 1], ranked.gain[m, 0] - ranked.gain[m, 1]
        for p in range(paths):
            gains[m, p] = low + rise * state.beliefs[0, m, p]
    choose_weighted(priority, gains, state.keys, chosen, scratch, state.results[REWARD])


@inner_kernel
def _simulate(
    ranked: Ranked,
    trace: Trace,
    state: State,
    chosen: Ints,
    scratch: Floats,
    ends: Ints,
    first: int,
    depths: Ints,
    tally: Tally,
) -> None:
    """Add the blocks numbered `first` on to `tally`. `state` to `scratch` are work space."""
    arms, beta, results, sums = ranked.arms, ranked.beta, state.results, state.results[SUM]
    for block in range(first, first + len(depths)):
        for p in range(BATCHES):
            state.paths[p] = block * BATCHES + p
            for m in range(len(state.absent)):
                state.beliefs[0, m, p], state.absent[m, p] = arms.models[0, m, START], 0
                state.beliefs[-1, m, p] = arms.models[-1, m, START]
        slot, depth, session, discount = block * BATCHES % SLOTS, depths[block - first], 0, 1.0
        for stage in range(depth + 1):
            add_up_control(arms, state)
            for p in range(BATCHES):
                if stage > 0:
                    tally.sums[stage - 1, slot + p] += sums[p] + discount * results[CONTROL, p]
                    tally.control[1, stage - 1] += results[CONTROL, p]
                if stage < depth:
                    tally.paths[stage, slot + p] += 1
                    tally.control[0, stage] += results[CONTROL, p]
                sums[p] = -results[CONTROL, p]
            discount = 1.0
            while stage < depth and session < ends[stage]:
                session_keys(ranked.key, state.paths, session, state.keys)
                for p in range(BATCHES):
                    results[REWARD, p] = results[SURPRISE, p] = 0.0
                _choose(ranked, state, chosen, scratch)
                _record(trace, state.beliefs[-1], chosen)
                advance(arms, state, chosen)
                reward = surprise = 0.0
                for p in range(BATCHES):
                    sums[p] += discount * (results[REWARD, p] - beta * results[SURPRISE, p])
                    reward, surprise = reward + results[REWARD, p], surprise + results[SURPRISE, p]
                if session < tally.sessions.shape[1]:
                    tally.sessions[REWARD, session] += reward
                    tally.sessions[SURPRISE, session] += surprise
                    for k in range(len(chosen)):
                        for p in range(BATCHES):
                            tally.plays[stage, chosen[k, p]] += chosen[k, p] >= 0
                session, discount = session + 1, discount * beta if discount > 1e-290 else 0.0


def fixed_choice(model: Floats, priority: Tables, tie: float, plays: int) -> Floats | None:
    """1 for each arm that a ranking plays, if no feedback can ever make it play others."""
    limits = np.empty((2, len(model)))
    _priority_limits(model, priority, limits)
    lowest_played, highest_rested = limits.tolist()
    order = sorted(range(len(model)), key=lowest_played.__getitem__)
    least, most = lowest_played[order[-plays]], max(highest_rested[m] for m in order[:-plays])
    if least - most <= len(model) * (tie + 1e-14 * abs(least)):
        return None
    return np.bincount(order[-plays:], minlength=len(model)).astype(float)


@inner_kernel
def _priority_limits(model: Floats, priority: Tables, limits: Floats) -> None:
    """Each arm's lowest priority if it is always played, and its highest if it never is."""
    for number in range(len(model)):
        m, start = np.uint64(number), model[number, START]
        rested = model[m, SHIFT] + model[m, MEMORY] * start
        if 0 <= model[m, MEMORY] < 1:  # later beliefs lie between the start and their limit
            rested = model[m, SHIFT] / (1 - model[m, MEMORY])
        limits[1, m] = extremes(priority, m, min(start, rested), max(start, rested))[1]
        low = high = start
        for attempt in range(200):  # updates are monotone, so the ends of the range decide
            ends = low, high
            for end in ends:
                for ack in range(2):
                    after = _after(model, m, end, ack)
                    low, high = min(low, after), max(high, after)
            if high - low == ends[1] - ends[0]:
                break
            if attempt == 199:
                low, high = 0.0, 1.0
        limits[0, m] = extremes(priority, m, low, high)[0]
