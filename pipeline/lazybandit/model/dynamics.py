"""The array form that every kind of arm has, and that the general solvers work with.

In a session the arm earns the reward of its state and action, gives a signal that depends on
them, and then moves. An arm that is absent must rest.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.rewards import RewardScale

RESTING, PLAYING = 0, 1
ALWAYS = (1.0, 1.0, 1.0)


class Dynamics(NamedTuple):
    move: Floats  # [action, state, next state]; a rest's K transitions are one move
    signal: Floats  # [action, state, signal]
    reward: Floats  # [action, state], without the subsidy
    seen: bool = False  # whether the next state is seen too
    availability: tuple[float, float, float] = ALWAYS  # after a play, a rest and an absence

    @property
    def states(self) -> int:
        return len(self.move[0])

    @property
    def always_available(self) -> bool:
        return self.availability[:2] == ALWAYS[:2]

    @property
    def chance(self) -> Floats:
        """[action, state, signal, next state]."""
        return self.signal[..., None] * self.move[:, :, None]

    def standard(self) -> tuple["Dynamics", RewardScale, float]:
        """The same with each action's rewards in [0, 1], the scale of a subsidy, and the level.

        The level is the lowest reward of a rest, which was taken from every session.
        """
        lowest = self.reward.min(axis=1)
        span = float(np.ptp(self.reward, axis=1).max()) or 1.0
        scale = RewardScale(float(lowest[PLAYING] - lowest[RESTING]), span)
        reward = (self.reward - lowest[:, None]) / span
        return self._replace(reward=reward), scale, float(lowest[RESTING])


class ArmModel(Protocol):
    """A frozen dataclass whose fields are made by `parameters.parameter`.

    Each kind of arm writes beliefs in its own form: a probability, a state or a distribution.
    """

    @property
    def states(self) -> int: ...

    def dynamics(self) -> Dynamics: ...

    def start(self, given: object = None, name: str = "belief") -> Any:
        """A checked and hashable initial belief. None gives the default."""

    def table_beliefs(self, given: object = None) -> Any:
        """The beliefs of a table of results, checked. None gives the default ones."""

    def distributions(self, beliefs: Any) -> Floats:
        """A list of beliefs as the array [k, state]."""
