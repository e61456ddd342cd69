"""A bandit: M arms, of which exactly N are played in each session."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm, reward_scale

Start = ArrayLike | Sequence[float | None] | None  # initial beliefs, as a user gives them


def two_state_arms(name: str, arms: Sequence[Arm]) -> tuple[Arm, ...]:
    """The arms as a tuple, or an error that says what is wrong with them."""
    try:
        result = tuple(arms)
    except TypeError:
        raise InputError(f"{name} is {arms!r}, but it must be a list of arms.") from None
    if not result:
        raise InputError(f"{name} is empty, but a bandit needs at least one arm.")
    for number, arm in enumerate(result):
        if not isinstance(arm, Arm):
            raise InputError(
                f"{name}[{number}] is a {type(arm).__name__}, but bounds and policies "
                "take only two-state arms (Arm)."
            )
    return result


@dataclass(frozen=True)
class Bandit:
    arms: tuple[Arm, ...]
    plays: int
    start: tuple[float, ...]  # the initial beliefs, hashable so that solutions can be cached

    @classmethod
    def of(cls, arms: Sequence[Arm], plays: int = 1, beliefs: Start = None) -> Self:
        """Check a user's bandit. An initial belief of None is that arm's q."""
        arms, plays = two_state_arms("arms", arms), checks.whole("plays", plays)
        if plays > len(arms):
            raise InputError(f"plays is {plays}, but it can be at most the {len(arms)} arms.")
        if beliefs is None:
            return cls(arms, plays, tuple(arm.q for arm in arms))
        if isinstance(beliefs, list | tuple) and len(beliefs) == len(arms):
            beliefs = [arm.q if b is None else b for arm, b in zip(arms, beliefs, strict=True)]
        start = checks.beliefs("beliefs", beliefs)
        if len(start) != len(arms):
            raise InputError(
                f"beliefs has {len(start)} values, but it needs one for each of "
                f"the {len(arms)} arms."
            )
        return cls(arms, plays, tuple(start.tolist()))

    @property
    def beliefs(self) -> Floats:
        return np.array(self.start)

    def copies(self) -> dict[Arm, list[int]]:
        """The positions of each distinct arm, so that copies are solved once."""
        positions: dict[Arm, list[int]] = {}
        for position, arm in enumerate(self.arms):
            positions.setdefault(arm, []).append(position)
        return positions

    def widest_span(self) -> float:
        """The largest |R1 − R0|."""
        return max(reward_scale(arm)[1] for arm in self.arms)

    def reward_limits(self) -> tuple[float, float]:
        """The lowest and the highest reward of any arm."""
        rewards = [reward for arm in self.arms for reward in (arm.R0, arm.R1)]
        return min(rewards), max(rewards)
