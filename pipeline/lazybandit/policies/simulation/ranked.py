"""The compiled simulator, for tabulated rankings of two-state arms, and when it need not run."""

from functools import partial
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.policies.results import BATCHES
from lazybandit.policies.simulation.choose import (
    ABSENT,
    choose_highest,
    choose_weighted,
    session_keys,
)
from lazybandit.policies.simulation.sampling import SLOTS, Simulator, Tally
from lazybandit.policies.simulation.two_state import (
    CONTROL,
    MEMORY,
    REWARD,
    SHIFT,
    START,
    SUM,
    SURPRISE,
    Arms,
    State,
    add_up_control,
    advance,
    belief_after,
)
from lazybandit.policies.tables import (
    Tables,
    extremes,
    look_up_all,
)

_MOST_TRACED = 160_000  # beliefs; larger samples seldom agree in every choice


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
                    after = belief_after(model, m, end, ack)
                    low, high = min(low, after), max(high, after)
            if high - low == ends[1] - ends[0]:
                break
            if attempt == 199:
                low, high = 0.0, 1.0
        limits[0, m] = extremes(priority, m, low, high)[0]
