"""The arms of one kind on many paths, as the general simulator moves them.

Arrays have the shape [arm, path], and `chosen` [play, path] numbers the arms within the group.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.model.dynamics import PLAYING, RESTING, Dynamics
from lazybandit.policies.simulation import two_state
from lazybandit.policies.simulation.choose import Keys, outcomes

OfBeliefs = Callable[[Any], Floats]  # takes beliefs in the form of `Group.beliefs`


class Group(ABC):
    numbers: Ints  # of its arms, in the bandit
    beliefs: Any  # [model, arm, path]: the true one, and then the assumed one if it differs
    absent: Ints | int = 0

    @abstractmethod
    def restart(self, paths: Ints) -> None: ...

    @abstractmethod
    def control(self) -> Floats:
        """The sum of U over the arms, on each path."""

    @abstractmethod
    def advance(self, chosen: Ints, keys: Keys) -> tuple[Floats, Floats, Ints]:
        """Run a session, for each path's expected reward and surprise, and each play's feedback."""

    def known(self) -> Sequence[Any]:
        """Each arm's assumed beliefs, in its own form."""
        return list(self.beliefs[-1].copy())


class TwoStateArms(Group):
    """All the two-state arms, which compiled code moves."""

    def __init__(self, arms: two_state.Arms, plays: int) -> None:
        self.arms, self.plays = arms, plays
        self.numbers = arms.models[0, :, two_state.NUMBER].astype(np.int64)

    def restart(self, paths: Ints) -> None:
        self.state = state = two_state.State.empty(self.arms, self.plays, len(paths))
        state.paths[:], self.beliefs, self.absent = paths, state.beliefs, state.absent
        state.beliefs[:], state.absent[:] = self.arms.models[..., two_state.START, None], 0

    def control(self) -> Floats:
        two_state.add_up_control(self.arms, self.state)
        return np.array(self.state.results[two_state.CONTROL])

    def advance(self, chosen: Ints, keys: Keys) -> tuple[Floats, Floats, Ints]:
        state = self.state
        state.keys[:], state.results[:] = keys, 0
        two_state.advance(self.arms, state, chosen)
        return state.results[two_state.REWARD], state.results[two_state.SURPRISE], state.acks


class _InNumPy(Group):
    """A group that is moved with a mask of the played arms."""

    starts: Any  # [model, arm]

    def restart(self, paths: Ints) -> None:
        self.paths, self.beliefs = paths, np.repeat(self.starts[:, :, None], len(paths), axis=2)

    @abstractmethod
    def _move(self, played: Bools, uniforms: Floats) -> tuple[Floats, Floats, Ints]:
        """The expected reward, the surprise and the feedback of each arm."""

    def advance(self, chosen: Ints, keys: Keys) -> tuple[Floats, Floats, Ints]:
        arms, each = len(self.numbers), np.arange(len(keys))
        played, uniforms = np.zeros((arms + 1, len(keys)), np.bool_), np.empty((arms, len(keys)))
        played[chosen, each] = True  # the last row takes a −1
        outcomes(keys, self.paths, self.numbers, uniforms)
        reward, surprise, feedback = self._move(played[:-1], uniforms)
        return reward.sum(axis=0), surprise.sum(axis=0), feedback[chosen, each]


class FiniteArms(_InNumPy):
    """All the arms whose state is seen. The states of the distinct arms are numbered through."""

    def __init__(
        self,
        copies: Sequence[list[int]],
        models: Sequence[Dynamics],
        controls: Sequence[Floats],
        start: Sequence[Any],
    ) -> None:
        firsts = np.cumsum([0, *(model.states for model in models)])
        self.numbers, self.values = np.concatenate(copies), np.concatenate(controls)
        self.firsts = np.repeat(firsts[:-1], [len(where) for where in copies])[:, None]
        self.starts = np.array([[start[m] for m in self.numbers]]) + self.firsts.T
        self.rewards = np.concatenate([model.reward.T.ravel() for model in models])
        # Row 2 · state + action holds its cumulative chances, raised above the rows before it.
        steps, targets, expected = [], [], []
        for first, model, control in zip(firsts, models, controls, strict=False):
            rows = model.move.swapaxes(0, 1).reshape(-1, model.states)
            running, (row, target) = rows.cumsum(axis=1), rows.nonzero()
            steps.append(running[row, target] / running[row, -1] + 2 * (2 * first + row))
            targets.append(first + target)
            expected.append(rows @ control)
        self.steps, self.targets, self.expected = map(np.concatenate, (steps, targets, expected))

    def known(self) -> Sequence[Any]:
        return list(self.beliefs[0] - self.firsts)

    def control(self) -> Floats:
        return np.asarray(self.values[self.beliefs[0]].sum(axis=0))

    def _move(self, played: Bools, uniforms: Floats) -> tuple[Floats, Floats, Ints]:
        row = 2 * (now := self.beliefs[0]) + played
        after = self.targets[self.steps.searchsorted(2 * row + uniforms)]
        self.beliefs = after[None]
        return self.rewards[row], self.values[after] - self.expected[row], now - self.firsts


class HiddenCopies(_InNumPy):
    """The copies of one `MultiStateArm`."""

    def __init__(
        self, where: list[int], models: Sequence[Dynamics], value: OfBeliefs, starts: Floats
    ) -> None:
        self.numbers, self.models, self.value, self.starts = np.array(where), models, value, starts
        signal, move = models[0].signal[PLAYING], models[0].move[PLAYING]
        self.shown = np.array_equal(signal, np.eye(len(signal))) and all(
            np.array_equal(model.signal[PLAYING], signal) for model in models
        )
        self.after_shown = value(move)[:, None] if self.shown else None

    def control(self) -> Floats:
        return np.asarray(self.value(self.beliefs[0]).sum(axis=0))

    def _after(self, model: Dynamics, beliefs: Floats, signals: Ints) -> Floats:
        """The next beliefs of played arms. An impossible ACK or NACK teaches nothing."""
        if self.shown:
            return np.asarray(model.move[PLAYING, signals])
        joint = beliefs * model.signal[PLAYING].T[signals]
        joint = np.where(joint.any(axis=-1, keepdims=True), joint, beliefs)
        return np.asarray(joint @ model.move[PLAYING] / joint.sum(axis=-1, keepdims=True))

    def _move(self, played: Bools, uniforms: Floats) -> tuple[Floats, Floats, Ints]:
        true, before = self.models[0], self.beliefs[:, played]
        chances = true.signal[PLAYING].T @ before[0].T  # [signal, play]
        running = chances[::-1].cumsum(axis=0)  # an ACK first, as for a two-state arm
        signals = (running > uniforms[played] * running[-1]).sum(axis=0) - 1
        worth = self.after_shown
        if worth is None:
            worth = self.value(self._after(true, before[0], np.arange(2)[:, None]))
        drawn = np.arange(len(chances))[:, None] == signals

        reward, surprise = np.zeros((2, *played.shape))
        feedback = np.zeros(played.shape, np.int64)
        reward[played], feedback[played] = before[0] @ true.reward[PLAYING], signals
        surprise[played] = ((drawn - chances) * worth).sum(axis=0)
        for model, beliefs, known in zip(self.models, self.beliefs, before, strict=True):
            beliefs[:] = beliefs @ model.move[RESTING]
            beliefs[played] = self._after(model, known, signals)
        return reward, surprise, feedback
