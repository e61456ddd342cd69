"""The general simulator: any policy on any arms, a session at a time, on many paths at once.

It makes the same sums as the compiled one, from the same random numbers.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.policies.protocols import Policy, Session, choice, guarded
from lazybandit.policies.results import BATCHES
from lazybandit.policies.simulation.choose import (
    ABSENT,
    Keys,
    choose_highest,
    choose_weighted,
    session_keys,
)
from lazybandit.policies.simulation.groups import Group, OfBeliefs
from lazybandit.policies.simulation.sampling import SLOTS, Tally

_MOST_BELIEFS = 200_000  # arms times paths, in one run


class Paths:
    """The arms of a bandit on some paths."""

    def __init__(self, groups: Sequence[Group], numbers: Ints, plays: int) -> None:
        self.groups, self.numbers, self.plays = groups, numbers, plays
        self.keys: Keys = np.empty(len(numbers), np.uint64)
        self.arms = sum(len(group.numbers) for group in groups)
        self._places = np.full((len(groups), self.arms + 1), -1)  # the last column takes a −1
        for places, group in zip(self._places, groups, strict=True):
            places[group.numbers] = np.arange(len(group.numbers))
            group.restart(numbers)

    def gathered(self, parts: Sequence[Any], dtype: type = float) -> Any:
        """One array [arm, path], from each group's part of it."""
        result: Any = np.empty((self.arms, len(self.numbers)), dtype)
        for group, part in zip(self.groups, parts, strict=True):
            result[group.numbers] = part
        return result

    def absent(self) -> Bools:
        return np.asarray(self.gathered([group.absent for group in self.groups], bool))

    def control(self) -> Floats:
        return np.asarray(sum(group.control() for group in self.groups))

    def advance(self, chosen: Ints, reward: Floats, surprise: Floats) -> Ints:
        """Play `chosen` [play, path], and give the feedback. −1 is no arm, and no feedback."""
        feedback = np.full(chosen.shape, -1)
        for places, group in zip(self._places, self.groups, strict=True):
            earned, surprised, signals = group.advance(own := places[chosen], self.keys)
            reward += earned
            surprise += surprised
            np.copyto(feedback, signals, where=own >= 0)
        return feedback


class Player(Protocol):
    def start(self, paths: Paths, key: np.uint64) -> None: ...

    def play(self, paths: Paths, session: int, reward: Floats, surprise: Floats) -> Ints:
        """Run a session, add its reward and surprise, and give the arms that were played."""


@dataclass(frozen=True)
class ByPriority:
    """Each list has a function for each group."""

    priorities: Sequence[OfBeliefs]  # of the assumed beliefs
    tie: float
    gains: Sequence[OfBeliefs] | None  # of a play, from the true beliefs, if arms are drawn

    def start(self, paths: Paths, key: np.uint64) -> None:
        pass

    def play(self, paths: Paths, session: int, reward: Floats, surprise: Floats) -> Ints:
        def values(functions: Sequence[OfBeliefs], side: int) -> Any:
            pairs = zip(functions, paths.groups, strict=True)
            return paths.gathered([function(group.beliefs[side]) for function, group in pairs])

        priority = np.where(paths.absent(), ABSENT, values(self.priorities, -1))
        chosen = np.empty((paths.plays, len(reward)), np.int64)
        scratch = np.empty(max(priority.shape))
        if self.gains is None:
            choose_highest(priority, self.tie, chosen, scratch)
        else:
            choose_weighted(priority, values(self.gains, 0), paths.keys, chosen, scratch, reward)
        paths.advance(chosen, reward, surprise)
        return chosen


@dataclass
class WithMemory:
    name: str
    policy: Policy
    arms: Sequence[Any]  # the assumed ones
    beta: float

    def start(self, paths: Paths, key: np.uint64) -> None:
        self.random = np.random.default_rng([int(key), int(paths.numbers[0]) + BATCHES])
        self.running = guarded(self.name, copy.deepcopy, self.policy)
        guarded(self.name, self.running.start, self.arms, self.beta, paths.plays, len(paths.keys))

    def play(self, paths: Paths, session: int, reward: Floats, surprise: Floats) -> Ints:
        known: dict[int, Any] = {}
        for group in paths.groups:
            known.update(zip(group.numbers.tolist(), group.known(), strict=True))
        absent, beliefs = paths.absent(), [known[m] for m in range(paths.arms)]
        shown = Session(session, beliefs, ~absent.T, self.random)
        wanted = choice(self.name, self.running, shown, ~absent.T, paths.plays)
        chosen = np.where(np.take_along_axis(absent, wanted.T, axis=0), -1, wanted.T).copy()
        feedback = paths.advance(chosen, reward, surprise)
        guarded(self.name, self.running.observe, wanted, feedback.T)
        return chosen


@dataclass(frozen=True)
class General:
    groups: Sequence[Group]
    player: Player
    beta: float
    plays: int
    key: np.uint64

    def simulate(self, ends: Ints, first: int, depths: Ints, tally: Tally) -> None:
        most = max(_MOST_BELIEFS // (BATCHES * tally.plays.shape[1]), 1)
        for depth in np.unique(depths):  # a policy with a memory cannot drop paths on the way
            blocks = first + np.flatnonzero(depths == depth)
            for at in range(0, len(blocks), most):
                numbers = (BATCHES * blocks[at : at + most, None] + np.arange(BATCHES)).ravel()
                self._run(Paths(self.groups, numbers, self.plays), ends[:depth], tally)

    def _run(self, paths: Paths, ends: Ints, tally: Tally) -> None:
        self.player.start(paths, self.key)
        slots, session, control = paths.numbers % SLOTS, 0, paths.control()
        for stage, end in enumerate(ends):
            tally.control[0, stage] += control.sum()
            sums, discount = -control, 1.0
            while session < end:
                session_keys(self.key, paths.numbers, session, paths.keys)
                reward, surprise = results = np.zeros((2, len(slots)))
                chosen = self.player.play(paths, session, reward, surprise)
                sums += discount * (reward - self.beta * surprise)
                if session < tally.sessions.shape[1]:
                    tally.sessions[:, session] += results.sum(axis=1)
                    tally.plays[stage] += np.bincount(chosen[chosen >= 0], minlength=paths.arms)
                session, discount = session + 1, discount * self.beta
            control = paths.control()
            tally.control[1, stage] += control.sum()
            tally.paths[stage] += np.bincount(slots, minlength=SLOTS)
            tally.sums[stage] += np.bincount(slots, sums + discount * control, SLOTS)
