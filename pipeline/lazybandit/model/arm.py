"""The two-state hidden Markov arm."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from lazybandit.compiled import Floats
from lazybandit.errors import InputError, UndefinedError
from lazybandit.model import checks
from lazybandit.model.beliefs import Chain

_Beliefs = TypeVar("_Beliefs", float, Floats)


class RandomK(Mapping[float, float]):
    """The distribution {k: probability} of a K that is drawn afresh, unseen, in each session."""

    def __init__(self, chances: Mapping[float, float], name: str = "K") -> None:
        pairs = sorted(
            (
                checks.transitions(f"a value of {name}", k),
                checks.probability(f"the probability of {name}={k}", chance),
            )
            for k, chance in chances.items()
        )
        total = math.fsum(chance for _, chance in pairs)
        if abs(total - 1) > 1e-9:
            raise InputError(f"the probabilities of {name} sum to {total:g}, but must sum to 1.")
        self._chances = {k: chance / total for k, chance in pairs if chance > 0}

    def __getitem__(self, k: float) -> float:
        return self._chances[k]

    def __iter__(self) -> Iterator[float]:
        return iter(self._chances)

    def __len__(self) -> int:
        return len(self._chances)

    def __hash__(self) -> int:
        return hash(tuple(self._chances.items()))

    def __repr__(self) -> str:
        return repr(self._chances)


def checked_k(name: str, value: float | Mapping[float, float]) -> float | RandomK:
    """K in any of its forms: a whole number, infinity or a distribution."""
    if isinstance(value, float | int) or not isinstance(value, Mapping):
        return checks.transitions(name, value)
    return value if isinstance(value, RandomK) else RandomK(value, name)


@dataclass(frozen=True)
class Arm:
    """A hidden chain with a bad state 0 and a good state 1. A belief is the chance of state 0.

    A play earns R0 or R1, gives an ACK with probability rho0 or rho1, and makes one transition.
    A rest makes K transitions: a whole number, `math.inf`, or `{k: probability}`.
    """

    p00: float  # P(next state is 0 | state 0)
    p10: float  # P(next state is 0 | state 1)
    rho0: float
    rho1: float
    R0: float = 0.0
    R1: float = 1.0
    K: float | Mapping[float, float] = 1

    def __post_init__(self) -> None:
        vars(self).update(
            p00=checks.probability("p00", self.p00),
            p10=checks.probability("p10", self.p10),
            rho0=checks.probability("rho0", self.rho0),
            rho1=checks.probability("rho1", self.rho1),
            R0=checks.reward("R0", self.R0),
            R1=checks.reward("R1", self.R1),
            K=checked_k("K", self.K),
        )

    @property
    def q(self) -> float:
        """The stationary belief."""
        if self.p00 == 1 and self.p10 == 0:
            raise UndefinedError(
                "p00=1 with p10=0 never changes state, so it has no stationary belief. "
                "Give initial beliefs and a finite K."
            )
        return self.p10 / (1 - self.p00 + self.p10)


def chain_of(arm: Arm) -> Chain:
    """The arm's dynamics, with its states as the user named them."""
    d = arm.p00 - arm.p10
    chances = arm.K if isinstance(arm.K, Mapping) else {arm.K: 1.0}
    if abs(d) == 1 and math.inf in chances:
        raise UndefinedError(
            f"p00={arm.p00:g} with p10={arm.p10:g} never settles on a stationary belief, "
            "so K=inf is undefined. Give a finite K."
        )
    memory = math.fsum(chance * d**k for k, chance in chances.items())
    if d and (k := min(chances)) < math.inf and d**k == 0:
        memory = 1e-200 if d > 0 or k % 2 == 0 else -1e-200  # the margin depends on its sign
    shift = 0.0 if d == 1 else arm.q * (1 - memory)
    return Chain(arm.p00, arm.p10, arm.rho0, arm.rho1, shift, memory)


def standard_chain(arm: Arm) -> Chain:
    """The dynamics that solvers work with: state 0 earns less, and an ACK is good news.

    Solvers give state 0 the reward 0 and state 1 the reward 1. With `standard_beliefs` and
    `reward_scale`, that covers every arm.
    """
    p00, p10, rho0, rho1, shift, memory = chain_of(arm)
    if arm.R0 > arm.R1:
        p00, p10, rho0, rho1, shift = 1 - p10, 1 - p00, rho1, rho0, 1 - shift - memory
    if rho0 > rho1:
        rho0, rho1 = 1 - rho0, 1 - rho1
    if rho0 == rho1:
        rho0 = rho1 = 0.0  # feedback that says nothing needs only one branch
    return Chain(p00, p10, rho0, rho1, shift, memory)


def standard_beliefs(arm: Arm, beliefs: _Beliefs) -> _Beliefs:
    """Turn the user's beliefs into those of `standard_chain`, or back."""
    return 1 - beliefs if arm.R0 > arm.R1 else beliefs


def reward_scale(arm: Arm) -> tuple[float, float]:
    """(low, span): a standard reward or subsidy x stands for low + span · x."""
    return min(arm.R0, arm.R1), abs(arm.R1 - arm.R0)
