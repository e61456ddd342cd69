"""A bandit: M arms of any kinds, of which N are played in each session."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm
from lazybandit.model.kinds import AnyArm, checked_arm

Start = ArrayLike | Sequence[Any] | None  # initial beliefs, as a user gives them


def checked_arms(name: str, arms: Iterable[AnyArm]) -> tuple[AnyArm, ...]:
    """The arms as a tuple, or an error that says what is wrong with them."""
    try:
        result = tuple(arms)
    except TypeError:
        raise InputError(f"{name} is {arms!r:.200}, but it must be a list of arms.") from None
    if not result:
        raise InputError(f"{name} is empty, but a bandit needs at least one arm.")
    for number, arm in enumerate(result):
        if not isinstance(arm, AnyArm):
            checked_arm(f"{name}[{number}]", arm)
    return result


def require_plain(arms: Iterable[object], method: str) -> tuple[Arm, ...]:
    """Refuse any arm but the paper's: two states, one chain, no reward at rest, always there."""
    result = []
    for arm in arms:
        if not isinstance(arm, Arm):
            raise InputError(
                f"{method} takes only a two-state Arm, but was given a {type(arm).__name__}."
            )
        if extensions := arm.extensions:
            raise InputError(
                f"{method} takes only the paper's model, but an arm has {extensions[0]}. "
                "Leave that out, or use the default methods."
            )
        result.append(arm)
    return tuple(result)


def rewards_of(arm: AnyArm) -> tuple[float, ...]:
    """Every reward of an arm. Those of a rest count only where a rest earns something."""
    if isinstance(arm, Arm):
        rest, play = (arm.rest_R0, arm.rest_R1), (arm.R0, arm.R1)
        return rest + play if any(rest) else play
    if isinstance(arm, FiniteArm):
        return (*arm.R_rest, *arm.R_play) if any(arm.R_rest) else tuple(arm.R_play)
    return tuple(arm.R)


@dataclass(frozen=True)
class Bandit:
    arms: tuple[Any, ...]
    plays: int
    start: tuple[Any, ...]  # each arm's initial belief, hashable so that solutions can be cached

    @classmethod
    def of(cls, arms: Iterable[AnyArm], plays: int = 1, beliefs: Start = None) -> Self:
        """Check a user's bandit. An initial belief of None is that arm's default."""
        arms, plays = checked_arms("arms", arms), checks.whole("plays", plays)
        if plays > len(arms):
            raise InputError(f"plays is {plays}, but it can be at most the {len(arms)} arms.")
        given: Any = [None] * len(arms) if beliefs is None else beliefs
        if hasattr(given, "__array__"):
            given = np.asarray(given).tolist()
        if isinstance(given, str) or not isinstance(given, Sequence):
            given = [given]
        if len(given) != len(arms):
            raise InputError(
                f"beliefs has {len(given)} values, but it needs one for each of "
                f"the {len(arms)} arms."
            )
        distinct = {id(arm): arm for arm, b in zip(arms, given, strict=True) if b is None}
        defaults = {key: arm.start() for key, arm in distinct.items()}
        start = (
            defaults[id(arm)] if belief is None else arm.start(belief, f"beliefs[{m}]")
            for m, (arm, belief) in enumerate(zip(arms, given, strict=True))
        )
        return cls(arms, plays, tuple(start))

    @property
    def beliefs(self) -> Floats:
        """The initial beliefs of a bandit of two-state arms."""
        return np.array(self.start)

    @property
    def always_available(self) -> bool:
        return all(arm.always_available for arm in self.arms)

    def copies(self) -> dict[Any, list[int]]:
        """The positions of each distinct arm, so that copies are solved once."""
        positions: dict[Any, list[int]] = {}
        for position, arm in enumerate(self.arms):
            positions.setdefault(arm, []).append(position)
        return positions

    def widest_span(self) -> float:
        """The largest range of one arm's rewards."""
        return max(max(rewards) - min(rewards) for rewards in map(rewards_of, self.copies()))

    def reward_limits(self) -> tuple[float, float]:
        """The lowest and the highest reward of any arm."""
        rewards = [reward for arm in self.copies() for reward in rewards_of(arm)]
        return min(rewards), max(rewards)
