"""The arms that a search may try, as the points of a unit cube."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.values import Check, Range, range_of, values_of
from lazybandit.model import checks
from lazybandit.model.arm import Arm, chain_of
from lazybandit.model.finite import MultiStateArm, stochastic
from lazybandit.model.kinds import plain

MAX_STATES = 8
TWO_STATE_KEYS, MULTI_STATE_KEYS = ("p00", "p10", "rho0", "rho1"), ("weights",)


def _interval(key: str, value: Any, check: Check) -> Range:
    """[low, high] crowds its edges if it lies strictly between 0 and 1."""
    if isinstance(value, Mapping):
        return range_of(key, value, check)
    ends = value if isinstance(value, list) else [value]
    if len(ends) not in (1, 2):
        raise InputError(
            f"{key} is {keys.brief(value)}, but a search takes one number, or the two ends of a "
            f"range, as in {key}=0.5,0.9."
        )
    low, high = (check(key, keys.numeric(key, end)) for end in (ends[0], ends[-1]))
    if low == high:
        return Range(low, high)
    scale = "logit" if low > 0 and high < 1 else "linear"
    return range_of(key, {"low": low, "high": high, "scale": scale}, check)


def _weight(key: str, value: object) -> float:
    return checks.reward(key, checks.positive(key, value))


@dataclass(frozen=True)
class Space:
    states: int
    ranges: Mapping[str, Range]
    K: tuple[float, ...]

    @classmethod
    def parse(cls, config: Mapping[str, Any]) -> "Space":
        states = keys.count("states", config["states"], MAX_STATES, least=2)
        own = dict.fromkeys(TWO_STATE_KEYS, checks.probability)
        known = {"beta": checks.discount} | (own if states == 2 else {"weights": _weight})
        ranges = {key: _interval(key, config[key], check) for key, check in known.items()}
        ks = values_of("K", config["K"], checks.transitions, 1000)
        if states == 2 and all(ranges[key].low == ranges[key].high for key in ("p00", "p10")):
            chain_of(Arm(ranges["p00"].low, ranges["p10"].low, 0, 1, K=ks[0]))  # is any defined?
        return cls(states, ranges, ks)

    @property
    def dimensions(self) -> int:
        """K and β, then four probabilities, or else P and the rewards between 0 and 1."""
        return 2 + (4 if self.states == 2 else self.states**2 + self.states - 2)

    def slices(self, count: int) -> list["Space"]:
        """Cut the range of β into equal parts on its scale, the highest first.

        Left to itself, an optimiser settles on the lowest β, where the margin is nearest 1 − β
        and a violation least likely.
        """
        beta = self.ranges["beta"]
        ends = pairwise(beta.at(np.linspace(1, 0, count + 1)).tolist())
        parts = (replace(beta, low=low, high=high) for high, low in ends)
        return [replace(self, ranges={**self.ranges, "beta": part}) for part in parts]

    def at(self, point: Floats) -> tuple[Arm | MultiStateArm, float]:
        """The arm and β."""
        k = self.K[min(int(point[0] * len(self.K)), len(self.K) - 1)]
        beta = float(self.ranges["beta"].at(point[1]))
        if self.states == 2:
            shares = zip(TWO_STATE_KEYS, point[2:], strict=True)
            return Arm(**{key: float(self.ranges[key].at(x)) for key, x in shares}, K=k), beta
        weights, rewards = np.split(point[2:], [self.states**2])
        moves = stochastic(self.ranges["weights"].at(weights).reshape(self.states, -1))
        return MultiStateArm(moves, [0, *rewards, 1], k), beta

    def record(self) -> dict[str, Any]:
        return {
            **{key: [each.low, each.high] for key, each in self.ranges.items()},
            "scales": {key: each.scale for key, each in self.ranges.items()},
            "K": plain(self.K),
        }
