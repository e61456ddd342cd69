"""The two-state hidden Markov arm."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError, UndefinedError
from lazybandit.model import checks
from lazybandit.model.beliefs import Chain
from lazybandit.model.dynamics import ALWAYS, Dynamics
from lazybandit.model.parameters import arm_repr, check_fields, parameter
from lazybandit.model.rewards import RewardScale

_Beliefs = TypeVar("_Beliefs", float, Floats)
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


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
        if abs(total - 1) < 1e-15:  # so that a stored K is the same when it is read again
            total = 1.0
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


def k_parameter() -> Any:
    return parameter("K", "transitions in a rest", checked_k, default=1, whole=True)


def _availability(name: str, value: Any) -> float | tuple[float, ...]:
    if not (isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0):
        return checks.probability(name, value)
    if len(value) != 3:
        raise InputError(
            f"{name} has {len(value)} entries, but it must be one probability, or three: "
            "after a play, after a rest and after an absence."
        )
    return tuple(checks.probability(f"{name}[{i}]", chance) for i, chance in enumerate(value))


def _probability(symbol: str, event: str, **more: Any) -> Any:
    return parameter(symbol, f"probability of {event}", checks.probability, **more)


def _reward(symbol: str, where: str, **more: Any) -> Any:
    return parameter(symbol, f"reward {where}", checks.reward, **more)


@dataclass(frozen=True, repr=False)
class Arm:
    """A hidden chain with a bad state 0 and a good state 1. A belief is the chance of state 0.

    Parameters
    ----------
    p00, p10 : float
        The probability of moving to state 0, from state 0 and from state 1. A play moves once.
    rho0, rho1 : float
        The probability that a play gives an ACK, in each state.
    R0, R1 : float
        The reward of a play in each state.
    K : int, math.inf or {k: probability}
        The transitions in a rest.
    rest_p00, rest_p10 : float, optional
        The chain that a rest follows, K times. By default p00 and p10.
    rest_R0, rest_R1 : float
        The reward of a rest in each state, beside the subsidy.
    availability : float or three floats
        The probability that the arm can be played in the next session: after a play, after a
        rest and after an absence. An absent arm rests.

    Examples
    --------
    >>> Arm(p00=0.75, p10=0.25, rho0=0.2, rho1=0.8, K=3).q
    0.5
    """

    p00: float = _probability("p₀₀", "staying in the bad state")
    p10: float = _probability("p₁₀", "moving from the good state to the bad")
    rho0: float = _probability("ρ₀", "an ACK in the bad state")
    rho1: float = _probability("ρ₁", "an ACK in the good state")
    R0: float = _reward("R₀", "in the bad state", default=0.0)
    R1: float = _reward("R₁", "in the good state", default=1.0)
    K: float | Mapping[float, float] = k_parameter()
    rest_p00: float | None = _probability(
        "rest p₀₀", "staying in the bad state at rest", default=None, optional=True
    )
    rest_p10: float | None = _probability(
        "rest p₁₀", "moving from the good state to the bad at rest", default=None, optional=True
    )
    rest_R0: float = _reward("rest R₀", "of a rest in the bad state", default=0.0, optional=True)
    rest_R1: float = _reward("rest R₁", "of a rest in the good state", default=0.0, optional=True)
    availability: float | tuple[float, float, float] = parameter(
        "availability", "probability of being available", _availability, default=1.0, optional=True
    )

    __repr__ = arm_repr

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def states(self) -> int:
        return 2

    @property
    def rest_chain(self) -> tuple[float, float]:
        """The p00 and p10 that a rest follows."""
        p00, p10 = self.rest_p00, self.rest_p10
        return self.p00 if p00 is None else p00, self.p10 if p10 is None else p10

    @property
    def always_available(self) -> bool:
        chances = self.availability
        return chances[:2] == ALWAYS[:2] if isinstance(chances, tuple) else chances == 1

    @property
    def extensions(self) -> tuple[str, ...]:
        """The fields that take this arm beyond the paper's model."""
        p00, p10 = self.rest_chain
        return (
            ("rest_p00",) * (p00 != self.p00)
            + ("rest_p10",) * (p10 != self.p10)
            + ("rest_R0",) * (self.rest_R0 != 0)
            + ("rest_R1",) * (self.rest_R1 != 0)
            + ("availability",) * (not self.always_available)
        )

    @property
    def q(self) -> float:
        """The stationary belief of the chain that a rest follows."""
        p00, p10 = self.rest_chain
        if p00 == 1 and p10 == 0:
            raise UndefinedError(
                f"{_rest_chain_in_words(self)} never changes state, so it has no stationary "
                "belief. Give initial beliefs and a finite K."
            )
        return p10 / (1 - p00 + p10)

    def dynamics(self) -> Dynamics:
        p00, p10, rho0, rho1, shift, memory = chain_of(self)
        to_bad = np.array([[shift + memory, shift], [p00, p10]]).clip(0, 1)
        ack, chances = np.array([[0, 0], [rho0, rho1]]), self.availability
        return Dynamics(
            move=np.stack([to_bad, 1 - to_bad], axis=2),
            signal=np.stack([1 - ack, ack], axis=2),
            reward=np.array([[self.rest_R0, self.rest_R1], [self.R0, self.R1]]),
            availability=chances if isinstance(chances, tuple) else (chances, chances, chances),
        )

    def start(self, given: object = None, name: str = "belief") -> float:
        """The probability of state 0, by default q."""
        return self.q if given is None else checks.probability(name, given)

    def table_beliefs(self, given: object = None) -> Floats:
        """A checked list of beliefs, by default 0, 0.01, ..., 1."""
        return np.arange(101) / 100 if given is None else checks.beliefs("beliefs", given)

    def distributions(self, beliefs: Any) -> Floats:
        bad = np.array(beliefs, np.float64, ndmin=1)
        return np.stack([bad, 1 - bad], axis=1)


def _rest_chain_in_words(arm: Arm) -> str:
    p00, p10 = arm.rest_chain
    prefix = "" if (p00, p10) == (arm.p00, arm.p10) else "rest_"
    return f"{prefix}p00={p00:g} with {prefix}p10={p10:g}"


def chain_of(arm: Arm) -> Chain:
    """The arm's belief updates, with its states as the user named them."""
    p00, p10 = arm.rest_chain
    d = p00 - p10
    chances = arm.K if isinstance(arm.K, Mapping) else {arm.K: 1.0}
    if abs(d) == 1 and math.inf in chances:
        raise UndefinedError(
            f"{_rest_chain_in_words(arm)} never settles on a stationary belief, "
            "so K=inf is undefined. Give a finite K."
        )
    memory = math.fsum(chance * d**k for k, chance in chances.items())
    if d and (k := min(chances)) < math.inf and d**k == 0:
        memory = 1e-200 if d > 0 or k % 2 == 0 else -1e-200  # the margin depends on its sign
    shift = 0.0 if d == 1 else arm.q * (1 - memory)
    return Chain(arm.p00, arm.p10, arm.rho0, arm.rho1, shift, memory)


class StandardForm(NamedTuple):
    """An equivalent arm: a play earns 0 in state 0 and 1 in state 1, and an ACK is good news.

    A rest earns nothing. Its reward was removed by a function φ that solves φ = reward + βφ∘γ2:
    every value is lower by φ(π) = rest_slope · π + rest_level / (1 − β), in the user's beliefs.
    """

    chain: Chain
    scale: RewardScale  # with a span of 0, the index is `low` at every belief
    flipped: bool  # whether the states were renamed
    rest_level: float
    rest_slope: float

    def beliefs(self, beliefs: _Beliefs) -> _Beliefs:
        """Turn the user's beliefs into standard ones, or back."""
        return 1 - beliefs if self.flipped else beliefs


def standard_form(arm: Arm, beta: float) -> StandardForm:
    if not arm.always_available:
        raise InputError(
            "availability is below 1, but this method needs an arm that is always there."
        )
    p00, p10, rho0, rho1, shift, memory = chain_of(arm)
    bad, good, level, slope = arm.R0, arm.R1, arm.rest_R1, arm.rest_R0 - arm.rest_R1
    if beta == 1 and max(abs(p00 - p10), abs(memory)) >= 1:
        chain = (
            f"p00={p00:g} with p10={p10:g}" if abs(p00 - p10) == 1 else _rest_chain_in_words(arm)
        )
        raise UndefinedError(
            f"{chain} never forgets its first state, so the long-run average can depend on the "
            "start. Give a beta below 1."
        )
    if slope or level:
        slope /= 1 - beta * memory
        level += beta * slope * shift
        bad, good = bad + slope * (beta * p00 - 1) - level, good + slope * beta * p10 - level
        if abs(good - bad) <= _ROUNDING * max(abs(arm.R0), abs(arm.R1), abs(slope), abs(level)):
            bad = good
    if bad > good:
        p00, p10, rho0, rho1, shift = 1 - p10, 1 - p00, rho1, rho0, 1 - shift - memory
    if rho0 > rho1:
        rho0, rho1 = 1 - rho0, 1 - rho1
    if rho0 == rho1:
        rho0 = rho1 = 0.0  # feedback that says nothing needs only one branch
    scale = RewardScale(min(bad, good), abs(good - bad))
    return StandardForm(Chain(p00, p10, rho0, rho1, shift, memory), scale, bad > good, level, slope)
