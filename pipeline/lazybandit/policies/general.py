"""The general simulator: any policy on any arms, in NumPy, on many paths at once.

It makes the same sums as the compiled one, from the same random numbers.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.policies.choose import choose_highest, choose_weighted, draw
from lazybandit.policies.protocols import Policy, Session, choice, guarded
from lazybandit.policies.sampling import BATCHES, EARNED, FIRST, GROUPS, LAST, PATHS, Tally

_MOST_BELIEFS = 200_000  # arms times paths, in one run
OfBeliefs = Callable[[Floats], Floats]  # takes a row of chances of the states for each belief


class Functions(NamedTuple):
    """What a policy needs to know about one arm."""

    control: OfBeliefs  # U, of the true belief
    priority: OfBeliefs  # of the assumed belief
    gain: OfBeliefs  # of playing, of the true belief, where the arms are drawn at random


def _pick(chances: Floats, uniforms: Floats) -> Ints:
    """A column for each row. The last comes first, so an ACK is drawn as in compiled code."""
    running = np.cumsum(chances[:, ::-1], axis=1)
    return np.asarray((running > uniforms[:, None] * running[:, -1:]).sum(axis=1) - 1)


class Hidden:
    """The copies of an arm with hidden states. Arrays have an entry for each copy on each path."""

    def __init__(
        self, numbers: list[int], models: Sequence[Any], starts: Sequence[Floats], of: Functions
    ) -> None:
        """`models` and `starts` hold the true one, and then the assumed one if it differs."""
        self.numbers, self.models, self.starts, self.of = numbers, models, starts, of

    def reset(self, uniforms: Floats) -> None:
        self.beliefs = [np.repeat(start, uniforms.shape[1], axis=0) for start in self.starts]

    def known(self) -> Floats:
        return self.models[-1].view(self.beliefs[-1])

    def available(self) -> Bools:
        return np.ones(len(self.beliefs[0]), np.bool_)

    def control(self) -> Floats:
        return self.of.control(self.beliefs[0])

    def priority(self) -> Floats:
        return self.of.priority(self.beliefs[-1])

    def gain(self) -> Floats:
        return self.of.gain(self.beliefs[0])

    def step(self, played: Bools, uniforms: Floats) -> tuple[Floats, Floats, Ints]:
        """Move on by a session. Returns the expected reward, the surprise and the feedback."""
        true, size = self.models[0], len(played)
        reward, surprise, signal = np.empty(size), np.zeros(size), np.zeros(size, np.int64)
        for action, rows in enumerate((np.flatnonzero(~played), np.flatnonzero(played))):
            reward[rows] = self.beliefs[0][rows] @ true.reward[action]
            possible = np.flatnonzero(true.chance[action].any(axis=(0, 2)))
            each, picked = np.arange(len(rows)), np.zeros(len(rows), np.int64)
            for model, beliefs in zip(self.models, self.beliefs, strict=True):
                chances, after = _updates(beliefs[rows], model.chance[action], possible)
                if beliefs is self.beliefs[0] and len(possible) > 1 and len(rows):
                    picked = _pick(chances, uniforms[rows])
                    worth = self.of.control(after.reshape(-1, after.shape[2]))
                    worth = worth.reshape(chances.shape)
                    surprise[rows] = worth[each, picked] - np.einsum("ij,ij->i", worth, chances)
                beliefs[rows] = after[each, picked]
            signal[rows] = possible[picked]
        return reward, surprise, signal


def _updates(beliefs: Floats, chance: Floats, signals: Ints) -> tuple[Floats, Floats]:
    """The chance of each of these signals, and the belief after it."""
    states = len(chance)
    joint = (beliefs @ chance[:, signals].reshape(states, -1)).reshape(-1, len(signals), states)
    chances = joint @ np.ones(states)
    if len(rows := (impossible := np.nonzero(chances <= 0))[0]):  # such a signal teaches nothing
        joint[impossible] = beliefs[rows] @ chance.sum(axis=1)
    return chances, joint / (joint @ np.ones(states))[:, :, None]


@dataclass(frozen=True)
class Setup:
    """What stays the same on every path."""

    groups: Sequence[Hidden]
    name: str
    memory: Policy | None  # None where the groups' priorities decide
    at_random: bool  # whether they are weights
    tie: float
    arms: Sequence[Any]  # the assumed ones
    beta: float
    plays: int
    key: np.uint64

    def simulate(self, ends: Ints, first: int, depths: Ints, tally: Tally) -> None:
        most = max(_MOST_BELIEFS // (BATCHES * len(self.arms)), 1)
        # The first block can have a stage more than any other, which must not change its company.
        for depth in np.unique(depths):
            blocks = first + np.flatnonzero(depths == depth)
            for at in range(0, len(blocks), most):
                paths = (BATCHES * blocks[at : at + most, None] + np.arange(BATCHES)).ravel()
                self._run(paths, ends[:depth], tally)

    def _run(self, paths: Ints, ends: Ints, tally: Tally) -> None:
        shape, slots, session = (len(self.arms), len(paths)), paths % (GROUPS * BATCHES), 0
        keys, uniforms, scratch = (
            np.empty(len(paths), np.uint64),
            np.empty(shape),
            np.empty(max(shape)),
        )
        chosen, feedback = np.empty((self.plays, len(paths)), np.int64), np.empty(shape, np.int64)
        each, random = np.arange(len(paths)), np.random.default_rng([self.key, np.uint64(paths[0])])

        def gathered(part: Callable[[Hidden], Any], dtype: type = float) -> Any:
            result: Any = np.empty(shape, dtype)
            for group in self.groups:
                result[group.numbers] = part(group).reshape(-1, len(paths))
            return result

        def add(row: int, stage: int, values: Floats | float) -> None:
            np.add.at(tally.stages[row, stage], slots, values)

        draw(self.key, paths, -1, keys, uniforms)
        for group in self.groups:
            group.reset(uniforms[group.numbers])
        if (memory := guarded(self.name, copy.deepcopy, self.memory)) is not None:
            guarded(self.name, memory.start, self.arms, self.beta, self.plays, len(paths))

        for stage, end in enumerate(ends):
            add(PATHS, stage, 1.0)
            add(FIRST, stage, gathered(lambda group: group.control()).sum(axis=0))
            earned, discount = np.zeros(len(paths)), 1.0
            while session < end:
                draw(self.key, paths, session, keys, uniforms)
                there = gathered(lambda group: group.available(), bool)
                reward, surprise = np.zeros((2, len(paths)))
                if memory is not None:
                    known = Session(session, self._beliefs(), there.T.copy(), random)
                    chosen = choice(self.name, memory, known, self.plays).T
                elif self.at_random:
                    weights = np.where(there, gathered(lambda group: group.priority()), -1.0)
                    gains = gathered(lambda group: group.gain())
                    choose_weighted(weights, gains, keys, chosen, scratch, reward)
                else:
                    priority = np.where(there, gathered(lambda group: group.priority()), -1e301)
                    choose_highest(priority, self.tie, chosen, scratch)
                played = np.zeros((shape[0] + 1, shape[1]), np.bool_)  # the last row takes a −1
                played[chosen, each] = True
                played = played[:-1] & there

                for group in self.groups:
                    at = group.numbers
                    results = group.step(played[at].ravel(), uniforms[at].ravel())
                    rewards, surprises, feedback[at] = (r.reshape(len(at), -1) for r in results)
                    reward, surprise = (
                        reward + rewards.sum(axis=0),
                        surprise + surprises.sum(axis=0),
                    )
                if memory is not None:
                    told = np.where(there, feedback, -1)[chosen, each]
                    guarded(self.name, memory.observe, chosen.T, told.T)

                earned += discount * (reward - self.beta * surprise)
                if session < tally.sessions.shape[1]:
                    tally.sessions[:, session] += reward.sum(), surprise.sum()
                    tally.plays[stage] += played.sum(axis=1)
                session, discount = session + 1, discount * self.beta
            add(EARNED, stage, earned)
            add(LAST, stage, gathered(lambda group: group.control()).sum(axis=0))

    def _beliefs(self) -> list[Floats]:
        beliefs: dict[int, Floats] = {}
        for group in self.groups:
            known = np.array(group.known())
            by_copy = known.reshape(len(group.numbers), -1, *known.shape[1:])
            beliefs.update(zip(group.numbers, by_copy, strict=True))
        return [beliefs[m] for m in range(len(beliefs))]
