"""Estimate a policy's value from simulated paths, and add paths until its error is small enough.

A path carries beliefs rather than hidden states. With U a function of the beliefs that is close to
the policy's own value, and the *surprise* U(next) − E U(next) of a session,

    value = U(start) + E Σ β^t (reward − β · surprise + β U(next) − U(now))

whatever U is, and the terms of this sum have little noise. The sum is cut into stages, and each
stage is averaged over the paths that reach it. Under a discount a stage counts a quarter as much
as the one before, so a quarter as many paths run through it. For the long-run average, all paths
run through all stages, and the first two are a warm-up.

Sampling stops gradually: the result is a mixture of the last few sample sizes, with weights that
are continuous in the errors seen. So two policies that seldom differ weigh their common paths
alike, and the error of their difference stays small, and is estimated well.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.errors import InputError, UndefinedError
from lazybandit.policies.results import BATCHES, PolicyValue, reward_curve

# A block has one path of each batch. Path p is tallied in slot p mod SLOTS, and the spread of the
# slots gives the error. Five blocks fill the slots, and 5 is coprime to the stages' factor of 4.
SLOTS = 5 * BATCHES

# These sizes count the paths times the sessions that each is worth: 1 / (1 − β) under a discount.
_LEAST = 2_000
_RARE_EVENTS, _MOST_FOR_RARE = 60, 500_000  # each rare event of an arm should happen this often
_MOST_IN_DOUBT = 16_000  # for an error that is met, but that seems too small or rests on few slots

_EVENT = 0.02  # the usual cost of a rare event, as a share of the most that it could cost
_UNSEEN_EVENTS = 2  # that the error allows for
_FEW_SLOTS = 12
_CALL_WORK, _MAX_WORK = 2e8, 1e11  # in arm-sessions: for one call of a simulator, and in all


class Tally(NamedTuple):
    """Sums over the paths so far."""

    paths: Floats  # [stage, slot]
    sums: Floats  # [stage, slot]: the terms above, discounted from the stage's start
    control: Floats  # [2, stage]: U at the stage's start and at its end
    sessions: Floats  # [2, recorded session]: rewards and surprises
    plays: Floats  # [stage, arm], in the recorded sessions


# Takes the session at which each stage ends, a block's number, and the stages of each from it on.
Simulator = Callable[[Ints, int, Ints, Tally], None]


class Goal(NamedTuple):
    """What to estimate, and the scales of the bandit."""

    beta: float
    stderr: float
    sessions: int  # to record
    arms: int
    reward_range: float
    mixing: float  # the sessions in which an arm forgets its state
    rarest: float  # the chance of the rarest signal or change of state


class _Estimate(NamedTuple):
    value: float
    stderr: float
    bias: float  # what the finite length of the paths may add
    too_short: bool = False  # more paths of this length would not help


# Takes some weighted sums of the stages' means, their standard errors, and their rounding.
_Estimator = Callable[[list[float], list[float], float], _Estimate]


class _Plan(NamedTuple):
    """The stages of a path. The last counts for nothing: it only fills the recorded sessions."""

    ends: Ints
    stage: Ints  # of each recorded session
    weights: Floats  # [sum, stage]; the first sum is the value


def _plan(lengths: list[int], sessions: int, weights: list[list[float]]) -> _Plan:
    ends = np.array([*accumulate(lengths), max(sessions, sum(lengths))])
    return _Plan(ends, ends.searchsorted(np.arange(sessions), "right"), np.array(weights))


@lru_cache(64)
def _depths(first: int, last: int, stages: int, thinned: bool) -> Ints:
    """The stages of each block. Only block 0 has the very last."""
    numbers = np.arange(first, last)
    steps = (4 if thinned else 1) ** np.arange(stages - 1)
    return np.asarray((numbers[:, None] % steps == 0).sum(axis=1) + (numbers == 0))


@inner_kernel
def _moments(paths: Floats, sums: Floats, weights: Floats, errors: Floats, found: Floats) -> None:
    """Add up each slot's share in the error of each weighted sum.

    The rows of `found` get the sums, and the squares and the fourth powers of those shares.
    """
    for k in range(len(weights)):
        for stage in range(weights.shape[1]):
            count = total = 0.0
            for slot in range(SLOTS):
                count, total = count + paths[stage, slot], total + sums[stage, slot]
            mean, weight = total / count, weights[k, stage] / count
            found[0, k] += weight * total
            for slot in range(SLOTS):
                errors[k, slot] += weight * (sums[stage, slot] - paths[stage, slot] * mean)
        for slot in range(SLOTS):
            square = errors[k, slot] * errors[k, slot]
            found[1, k], found[2, k] = found[1, k] + square, found[2, k] + square * square


class _Sample:
    """The paths of one policy. Each is `worth` so many sessions, and takes `length` on average."""

    def __init__(
        self, simulate: Simulator, goal: Goal, plan: _Plan, worth: float, length: int
    ) -> None:
        self.simulate, self.goal, self.plan, self.worth = simulate, goal, plan, worth
        work = (goal.arms + 20) * BATCHES  # a session costs about 20 arms' worth besides the arms
        if work * int(plan.ends[-2]) > _MAX_WORK:
            raise InputError(
                f"a path of this bandit needs {plan.ends[-2]:.2g} sessions, which is too many to "
                "simulate. Give a smaller beta, or arms that change state more often."
            )
        self.most, self.at_once = _MAX_WORK / work / length, math.ceil(_CALL_WORK / work / length)
        self.tally, self.blocks = self._new_tally(goal.sessions), 0

    def _new_tally(self, sessions: int) -> Tally:
        stages, arms = len(self.plan.ends), self.goal.arms
        shapes = (stages, SLOTS), (stages, SLOTS), (2, stages), (2, sessions), (stages, arms)
        return Tally(*map(np.zeros, shapes))

    @cached_property
    def _spread(self) -> float:
        """How far apart the paths that look for rare events end. It is often 0."""
        tally = self._new_tally(0)
        self.simulate(self.plan.ends, -1, np.array([2]), tally)
        sums = (tally.sums[0] + tally.sums[1]).tolist()[-BATCHES:]
        return float(max(sums) - min(sums))

    def _grow(self, blocks: float) -> None:
        """Go on to the next of a fixed series of sizes that is at least this."""
        size = self.blocks
        while size < max(min(blocks, self.most), self.blocks + 1):
            size += size // 4 + 2
        while self.blocks < size:
            last = min(self.blocks + self.at_once, size)
            depths = _depths(self.blocks, last, len(self.plan.ends), self.goal.beta < 1)
            self.simulate(self.plan.ends, self.blocks, depths, self.tally)
            self.blocks = last

    def _estimate(self, tally: Tally, estimator: _Estimator) -> _Estimate:
        """Also notes the slots' errors, how few slots carry them, and the rounding."""
        weights, slots = self.plan.weights, min(self.blocks * BATCHES, SLOTS)
        self.errors, found = np.zeros((len(weights), SLOTS)), np.zeros((3, len(weights)))
        _moments(tally.paths, tally.sums, weights, self.errors, found)
        sums, squares, fourths = found.tolist()
        self.concentration = fourths[0] / (squares[0] * squares[0] or 1)
        control = self.tally.control.item(0) / (self.blocks * BATCHES)
        self.rounding = 1e-13 * abs(sums[0]) + 1e-11 * abs(control)
        stderrs = [math.sqrt(square * slots / (slots - 1)) for square in squares]
        return estimator(sums, stderrs, self.rounding)

    def _unseen(self, stderr: float) -> float:
        """How far one more path would move the value, if it had an event that none has had."""
        goal, paths = self.goal, self.blocks * BATCHES * (self.worth if self.goal.beta == 1 else 1)
        most = _EVENT * goal.reward_range * min(goal.mixing, self.worth) / paths
        return most if most <= stderr else min(most, _EVENT * self._spread / paths)

    def run(self, estimator: _Estimator) -> tuple[PolicyValue, bool]:
        """Add paths until the error is met and can be trusted, or they prove too short."""
        goal, block = self.goal, BATCHES * self.worth
        wanted = max(_LEAST, min(_RARE_EVENTS / goal.rarest, _MOST_FOR_RARE)) / block
        trusted = max(_MOST_IN_DOUBT / block, 2 * wanted)
        mixed: Tally | None = None
        left, allowed = 1.0, 0.0  # `left` is the weight that later sizes will get
        while True:
            self._grow(wanted)
            _, stderr, bias, too_short = found = self._estimate(self.tally, estimator)
            unseen = self._unseen(stderr)
            allowance = _UNSEEN_EVENTS * max(unseen - stderr, 0.0)
            # Each of these must fall below 1, and falls as the root of the number of paths.
            excess, doubt = math.hypot(stderr, bias, allowance) / goal.stderr, 0.0
            if self.blocks < trusted and max(unseen, stderr) > self.rounding:
                few = math.sqrt(_FEW_SLOTS * self.concentration)
                doubt = max(unseen / max(stderr, unseen / 1e3), few)
            stop = min(max((0.98 - max(excess, doubt)) / 0.1, 0.0), 1.0)
            if too_short or self.blocks >= self.most or abs(bias) > goal.stderr / 2:
                stop = 1.0
            allowed += left * stop * allowance
            if stop == 1 and (too_short or mixed is None):
                return self._result(self.tally, found, allowed), too_short
            if stop > 0:
                weight = left * stop / self.blocks
                earlier: Any = mixed or [0] * len(self.tally)
                mixed = Tally(*(a + weight * b for a, b in zip(earlier, self.tally, strict=True)))
                if stop == 1:
                    return self._result(mixed, self._estimate(mixed, estimator), allowed), False
            left *= 1 - stop
            # Skip only sizes at which sampling could hardly stop.
            wanted = self.blocks * min(max(stderr / goal.stderr, excess**0.5) / 1.2, 1e6) ** 2
            wanted = max(wanted, min(self.blocks * (doubt / 1.2) ** 2, trusted))

    def _result(self, tally: Tally, found: _Estimate, allowance: float) -> PolicyValue:
        goal, (ends, stage, _), per_path = self.goal, self.plan, 1 / tally.paths.sum(axis=1)
        first, last = (tally.control * per_path).tolist()
        rewards, surprises = tally.sessions * per_path[stage]
        rewards[1:] -= surprises[:-1]
        for k in range(stage[-1]):  # where U passes to other paths
            rewards[ends[k]] += last[k] - first[k + 1]
        plays = per_path @ tally.plays
        shares, curve = plays / (plays.sum() or 1), reward_curve(rewards, goal.beta)

        # The errors of the batches sum to 0, so a constant adds to their norm in quadrature.
        noise = self.errors[0].reshape(-1, BATCHES).sum(axis=0)
        bias = math.hypot(found.bias, allowance, self.rounding)
        noise = noise * (found.stderr / (math.sqrt(noise @ noise) or 1)) + bias / math.sqrt(BATCHES)
        value, stderr = found.value + first[0] * (goal.beta < 1), math.hypot(found.stderr, bias)
        return PolicyValue(value, stderr, stderr <= goal.stderr, shares, curve, noise)


@lru_cache(16)
def _discounted_plan(beta: float, left: float, sessions: int) -> _Plan:
    """The last stage stands for all later ones, whose weight is below `left`."""
    length = max(math.ceil(math.log(0.25, beta)), 4)
    stages, step = max(math.ceil(math.log(left, beta) / length), 3), beta**length
    weights = [step**stage for stage in range(stages)]
    weights[-1] /= 1 - step
    drift = weights[-1] * step / (1 - step)  # if the last change went on in all later stages
    return _plan([length] * stages, sessions, [weights, [0] * (stages - 2) + [-drift, drift]])


def discounted(simulate: Simulator, goal: Goal) -> PolicyValue:
    left = min(max(goal.stderr * (1 - goal.beta) / (goal.reward_range or 1), 1e-16), 2e-4)
    plan = _discounted_plan(goal.beta, left, goal.sessions)
    sample = _Sample(simulate, goal, plan, 1 / (1 - goal.beta), 4 * int(plan.ends[0]) // 3)
    return sample.run(lambda sums, stderrs, _: _Estimate(sums[0], stderrs[0], sums[1]))[0]


def average(simulate: Simulator, goal: Goal) -> PolicyValue:
    """Paths are made longer until they forget their start, as far as their stages can tell."""
    apart = False

    def estimator(sums: list[float], stderrs: list[float], rounding: float) -> _Estimate:
        nonlocal apart
        drifts = zip(map(abs, sums[1:]), stderrs[1:], strict=True)
        bias = max((drift for drift, noise in drifts if drift > 3.5 * noise), default=0.0)
        # A path that stays above or below the others has not forgotten its early luck.
        apart = stderrs[0] - 1.7 * stderrs[2] / 2 > rounding
        return _Estimate(sums[0], stderrs[0], bias, apart or bias > max(goal.stderr / 3, rounding))

    for attempt in range(4):
        n = 60 * math.ceil(goal.mixing / 6) * 4**attempt  # 60 holds whole short cycles
        # The mean of the last two stages, and how far the last lies from each of the two before.
        weights = [[0, 0, 1 / 6, 1 / 6], [0, -1, 0, 1 / 3], [0, 0, -1 / 3, 1 / 3]]
        plan = _plan([n, n, 3 * n, 3 * n], goal.sessions, (np.array(weights) / n).tolist())
        sample = _Sample(simulate, goal, plan, 6 * n, 8 * n)
        result, too_short = sample.run(estimator)
        if not too_short or sample.most < 8:
            break
    if apart:
        raise UndefinedError(
            f"paths of {8 * n:,} sessions settle on different averages, so no single "
            "long-run average exists, or it takes longer to reach. Give a beta below 1."
        )
    return replace(result, converged=False) if too_short else result
