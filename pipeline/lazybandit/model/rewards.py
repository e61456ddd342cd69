"""Solvers work with rewards in [0, 1]. Indices, values and bounds are affine in the rewards."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class RewardScale(NamedTuple):
    """A standard reward or subsidy x stands for low + span · x."""

    low: float
    span: float

    @classmethod
    def covering(cls, rewards: ArrayLike) -> "RewardScale":
        """The scale that puts these rewards in [0, 1]. If they are all equal, its span is 1."""
        table = np.asarray(rewards, np.float64)
        return cls(float(table.min()), float(np.ptp(table)) or 1.0)

    def standard(self, reward: Any) -> Any:
        return (reward - self.low) / self.span

    def user(self, standard: Any) -> Any:
        return self.low + self.span * standard
