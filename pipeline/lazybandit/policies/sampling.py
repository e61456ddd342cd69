"""Estimate a policy's value from simulated paths, and add paths until its error is small enough.

A path carries beliefs rather than hidden states. With U a function of the beliefs that is close to
the policy's own value, and the *surprise* U(next) − E U(next) of a session,

    value = U(start) + E Σ β^t (reward − β · surprise + β U(next) − U(now))

whatever U is, and the terms of this sum have little noise. The sum is cut into stages, and each
stage is averaged over the paths that reach it. Under a discount a stage counts a quarter as much
as the one before, so a quarter as many paths run through it. For the long-run average, all paths
run through all stages, and the first two are a warm-up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints
from lazybandit.errors import InputError, UndefinedError

BATCHES = 32  # paths in a block; each belongs to another batch
GROUPS = 5  # block b is tallied in group b mod 5, which is independent of its length
PATHS, EARNED, FIRST, LAST = range(4)  # the rows of `Tally.stages`

_MOST_PILOT = 16_000  # paths times their discounted length: enough to see rare events
_RARE = 0.05
_FEW = 12
_CALL_WORK, _MAX_WORK = 2e8, 1e11  # in arm-sessions: for one call of a simulator, and in all


@dataclass(frozen=True)
class PolicyValue:
    """The expected discounted reward of a policy, or at beta=1 its long-run reward per session.

    Attributes
    ----------
    value
        The estimate.
    stderr
        Its standard error; 0 where the value is exact.
    converged
        Whether `stderr` met its target, and the policy's tables their tolerance.
    choice_fraction
        Each arm's share of the plays in the recorded sessions.
    reward_curve
        The discounted reward up to and including each recorded session. At beta=1, the mean.
    noise
        The errors of 32 batches of paths, scaled to the norm `stderr`. For two policies on one
        bandit with one seed, the norm of `a.noise - b.noise` is the error of their difference.
    """

    value: float
    stderr: float
    converged: bool
    choice_fraction: Floats
    reward_curve: Floats
    noise: Floats = field(default_factory=lambda: np.zeros(BATCHES))


class Tally(NamedTuple):
    """Sums over the paths so far."""

    stages: Floats  # [row, stage, slot]: paths, reward − β · surprise, and U at the stage's ends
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
    reward_range: float  # of one arm in one session
    mixing: float  # the sessions in which an arm forgets its state


class _Sample:
    """The paths of one policy, in stages of fixed lengths."""

    def __init__(self, simulate: Simulator, goal: Goal, lengths: list[int]) -> None:
        self.simulate, self.goal, self.blocks, self.lengths = simulate, goal, 0, np.array(lengths)
        # One more stage, which counts for nothing, takes the first block to the last recorded one.
        self.ends = np.cumsum([*lengths, max(goal.sessions - sum(lengths), 0)])
        stages = len(self.ends)
        self.tally = Tally(
            np.zeros((4, stages, GROUPS * BATCHES)),
            np.zeros((2, goal.sessions)),
            np.zeros((stages, goal.arms)),
        )
        length = sum(lengths) if goal.beta == 1 else 4 * lengths[0] / 3
        work = (goal.arms + 20) * BATCHES  # a session costs about 20 arms' worth besides the arms
        self.most, self.at_once = _MAX_WORK / work / length, math.ceil(_CALL_WORK / work / length)
        if work * sum(lengths) > _MAX_WORK:
            raise InputError(
                f"a path of this bandit needs {sum(lengths):.2g} sessions, which is too many to "
                "simulate. Give a smaller beta, or arms that change state more often."
            )

    def grow(self, blocks: float) -> bool:
        """Reach at least this many blocks, if there is any room left."""
        # Few sizes are allowed, so that policies with like errors run on just the same paths.
        size = math.ceil(2 ** (math.ceil(2 * math.log2(blocks)) / 2))
        before, size = self.blocks, min(size, max(int(self.most), 2))
        while self.blocks < size:
            numbers = np.arange(self.blocks, min(self.blocks + self.at_once, size))
            depths = np.full(len(numbers), len(self.lengths))
            if self.goal.beta < 1:
                depths = (numbers[:, None] % 4 ** np.arange(len(self.lengths)) == 0).sum(axis=1)
            self.simulate(self.ends, self.blocks, depths + (numbers == 0), self.tally)
            self.blocks += len(numbers)
        return self.blocks > before

    def terms(self) -> tuple[Floats, Floats]:
        """The mean of each stage's sum, and each slot's share in the error of that mean."""
        paths, earned, first, last = self.tally.stages[:, :-1, : self.blocks * BATCHES]
        sums = earned + self.goal.beta ** self.lengths[:, None] * last - first
        count = paths.sum(axis=1, keepdims=True)
        means = sums.sum(axis=1, keepdims=True) / count
        return means[:, 0], (sums - paths * means) / count

    def add_paths(self, errors: Floats, length: float) -> bool:
        """Grow, if the error is too large, or could come from events that were hardly seen.

        `length` is the number of sessions that a path is worth.
        """
        goal, stderr = self.goal, _norm(errors)
        if stderr > goal.stderr:
            return self.grow(1.05 * self.blocks * min(stderr / goal.stderr, 1e6) ** 2)
        most = min(_MOST_PILOT / length, 2000) / BATCHES
        if self.blocks >= most:
            return False
        # One more path with a rare event must not be able to move the value by more than its error.
        event = _RARE * goal.reward_range * min(goal.mixing, length)
        moved = event / (self.blocks * BATCHES * (length if goal.beta == 1 else 1))
        if moved > stderr:
            return self.grow(min(self.blocks * (moved / max(stderr, moved / 100)) ** 2, most))
        few = stderr > 0 and _FEW * np.sum((errors / stderr) ** 4) > 1  # slots carry the variance
        return bool(few) and self.grow(2 * self.blocks)

    def result(self, value: float, errors: Floats, bias: float) -> PolicyValue:
        beta, sessions, (paths, _, first, last) = (
            self.goal.beta,
            np.arange(self.goal.sessions),
            self.tally.stages.sum(axis=2),
        )
        rewards, surprises = self.tally.sessions / paths[self.ends.searchsorted(sessions, "right")]
        rewards[1:] -= surprises[:-1]
        cuts = self.ends[self.ends < len(sessions)]  # where U passes to other paths
        rewards[cuts] += ((last / paths)[:-1] - (first / paths)[1:])[: len(cuts)]
        plays = (self.tally.plays / paths[:, None]).sum(axis=0)

        noise, stderr = errors.reshape(-1, BATCHES).sum(axis=0), _norm(errors)
        noise = noise * (stderr / (math.hypot(*noise) or 1)) + bias / math.sqrt(BATCHES)
        stderr = math.hypot(stderr, bias)
        shares, curve = plays / (plays.sum() or 1), reward_curve(rewards, beta)
        return PolicyValue(float(value), stderr, stderr <= self.goal.stderr, shares, curve, noise)


def _norm(errors: Floats) -> float:
    """The standard error, from the share of each slot."""
    return math.sqrt(errors @ errors * len(errors) / (len(errors) - 1))


def reward_curve(rewards: Floats, beta: float) -> Floats:
    """From the expected reward of each session."""
    sessions = np.arange(len(rewards))
    return np.cumsum(rewards * beta**sessions) / (sessions + 1 if beta == 1 else 1)


def discounted(simulate: Simulator, goal: Goal) -> PolicyValue:
    """The last stage stands for all later ones, whose weight is below the error asked for."""
    beta = goal.beta
    length = max(math.ceil(math.log(0.25, beta)), 4)
    left = min(max(goal.stderr * (1 - beta) / (goal.reward_range or 1), 1e-16), 2e-4)
    stages = max(math.ceil(math.log(left, beta) / length), 3)
    weights = beta ** (length * np.arange(stages))
    weights[-1] /= 1 - beta**length
    sample = _Sample(simulate, goal, [length] * stages)
    sample.grow(max(2, 40 * (1 - beta)))
    while True:
        means, shares = sample.terms()
        if not sample.add_paths(errors := weights @ shares, 1 / (1 - beta)):
            break
    paths, _, first, _ = sample.tally.stages[:, 0].sum(axis=1)
    drift = (means[-1] - means[-2]) * weights[-1] * beta**length / (1 - beta**length)
    return sample.result(first / paths + weights @ means, errors, drift)


def average(simulate: Simulator, goal: Goal) -> PolicyValue:
    """Paths are made longer until they forget their start, as far as their stages can tell."""
    unit = 60 * math.ceil(goal.mixing / 6)  # a whole number of any short cycle
    for longer in (1, 4, 16, 64):
        lengths = [longer * unit * share for share in (1, 1, 3, 3)]
        sample, kept = _Sample(simulate, goal, lengths), 2 * lengths[-1]
        sample.grow(2)
        while True:
            means, shares = sample.terms()
            means, shares = means / lengths, shares / sample.lengths[:, None]
            errors = (shares[2] + shares[3]) / 2
            drifts = [
                means[3] - means[k]
                for k in (1, 2)
                if abs(means[3] - means[k]) > 3.5 * _norm(shares[3] - shares[k])
            ]
            bias = max(drifts, key=abs, default=0.0)
            # A path that stays above or below the others has not forgotten its early luck.
            apart = _norm(errors) - 1.7 * _norm(shares[3] - errors) > 1e-9 * goal.reward_range
            mixed = not apart and abs(bias) <= max(goal.stderr / 3, 1e-12 * abs(means[3]))
            if not (mixed and sample.add_paths(errors, kept)):
                break
        if mixed or sample.most < 8:
            break
    if apart:
        raise UndefinedError(
            f"paths of {sum(lengths):,} sessions settle on different averages, so no single "
            "long-run average exists, or it takes longer to reach. Give a beta below 1."
        )
    return sample.result((means[2] + means[3]) / 2, errors, bias)
