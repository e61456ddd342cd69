"""What the evaluation of a policy returns."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from lazybandit.compiled import Floats

BATCHES = 32  # of simulated paths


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
        Whether `stderr` met its target, and the policy's priorities their tolerance.
    choice_fraction
        Each arm's share of the plays in the recorded sessions.
    reward_curve
        The discounted reward up to and including each recorded session. At beta=1, the mean.
    noise
        The errors of 32 batches of paths, scaled so that their norm is `stderr`.
    """

    value: float
    stderr: float
    converged: bool
    choice_fraction: Floats
    reward_curve: Floats
    noise: Floats = field(default_factory=lambda: np.zeros(BATCHES), repr=False)

    def difference_stderr(self, other: "PolicyValue") -> float:
        """The standard error of `value - other.value`, for one bandit and one seed."""
        return float(np.hypot.reduce(self.noise - other.noise))


def reward_curve(rewards: Floats, beta: float) -> Floats:
    """From the expected reward of each session."""
    curve: Floats = (rewards * _discounts(beta, len(rewards))).cumsum()
    return curve / np.arange(1, len(curve) + 1) if beta == 1 else curve


@lru_cache(4)
def _discounts(beta: float, sessions: int) -> Floats:
    return np.asarray(beta ** np.arange(sessions))
