"""The built-in policies, and the names of all policies."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lazybandit.compiled import Floats, Ints
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.bandit import Bandit
from lazybandit.model.dynamics import Dynamics
from lazybandit.policies import solved
from lazybandit.policies.protocols import Policy, Ranking, Session, has_memory
from lazybandit.policies.tables import CACHED, Span
from lazybandit.solvers.beliefs.route import Route
from lazybandit.solvers.bound import relax
from lazybandit.solvers.routes import route_for


@lru_cache(CACHED)
def dynamics_of(arm: Any) -> Dynamics:
    dynamics: Dynamics = arm.dynamics()
    return dynamics


def linear(arm: object, by_state: Floats, beliefs: Any) -> Floats:
    """The mean of a function of the state, at beliefs in the arm's own form."""
    if isinstance(arm, Arm):
        return np.asarray(by_state[1] + (by_state[0] - by_state[1]) * beliefs)
    return np.asarray(beliefs @ by_state if beliefs.ndim == 2 else by_state[beliefs])


def multiplier(bandit: Bandit, beta: float) -> float:
    """At the bound's default tolerance, so that the two share it, unless that takes seconds."""
    hard = any(
        beta * abs(arm.p00 - arm.p10) > 0.99 if isinstance(arm, Arm) else getattr(arm, "rho", None)
        for arm in bandit.arms
    )
    return relax(bandit, beta, solved.value_tol(beta) if hard else 1e-4).multiplier


class Solved(ABC):
    """A continuous ranking that has an arm to solve. It also says whether it met its tolerance."""

    @abstractmethod
    def at(self, route: Route, beliefs: Any) -> tuple[Floats, bool]: ...

    @abstractmethod
    def table(self, arm: Arm, beta: float, span: Span) -> tuple[Floats, bool]:
        """The same at the nodes of a span, but faster."""

    def __call__(self, arm: Any, beta: float, beliefs: Any) -> Floats:
        return self.at(route_for(arm, beta), beliefs)[0]


@dataclass(frozen=True)
class Whittle(Solved):
    """The highest Whittle index."""

    def at(self, route: Route, beliefs: Any) -> tuple[Floats, bool]:
        found = route.priorities(beliefs)
        return found.index, found.converged

    def table(self, arm: Arm, beta: float, span: Span) -> tuple[Floats, bool]:
        return solved.index_table(arm, beta, span)


@dataclass(frozen=True)
class ModifiedWhittle:
    """The highest V_S − V_NS without a subsidy, with `horizon` sessions to go."""

    horizon: int | None = None  # None: that of the evaluation

    def ranking(self, bandit: Bandit, beta: float, horizon: int) -> Ranking:
        own = self.horizon
        return _AtHorizon(horizon if own is None else checks.whole("horizon", own))


@dataclass(frozen=True)
class _AtHorizon(Solved):
    horizon: int

    def at(self, route: Route, beliefs: Any) -> tuple[Floats, bool]:
        return route.horizon_advantage(self.horizon, beliefs), True

    def table(self, arm: Arm, beta: float, span: Span) -> tuple[Floats, bool]:
        return solved.horizon_table(arm, beta, self.horizon, span), True


@dataclass(frozen=True)
class Lagrangian:
    """The highest V_S − V_NS at the multiplier of the Lagrangian bound."""

    def ranking(self, bandit: Bandit, beta: float, horizon: int) -> Ranking:
        return _AtPrice(multiplier(bandit, beta))


@dataclass(frozen=True)
class _AtPrice(Solved):
    price: float

    def at(self, route: Route, beliefs: Any) -> tuple[Floats, bool]:
        found = route.action_values(self.price, beliefs, solved.value_tol(route.beta))
        return found.play - found.rest, found.converged

    def table(self, arm: Arm, beta: float, span: Span) -> tuple[Floats, bool]:
        found = solved.relaxed_tables(arm, beta, self.price, span, rough=False)
        return found.play - found.rest, found.converged


@lru_cache(CACHED)
def _gains(arm: Any) -> Floats:
    """What a play earns more than a rest, in each state."""
    reward = dynamics_of(arm).reward
    return np.asarray(reward[1] - reward[0])


@dataclass(frozen=True)
class Myopic:
    """The highest expected reward of a play, less that of a rest."""

    def __call__(self, arm: Any, beta: float, beliefs: Floats) -> Floats:
        return linear(arm, _gains(arm), beliefs)


@dataclass(frozen=True)
class _Shifted(Myopic):
    lowest: float

    def __call__(self, arm: Any, beta: float, beliefs: Floats) -> Floats:
        return np.maximum(linear(arm, _gains(arm) - self.lowest, beliefs), 0.0)


@dataclass(frozen=True)
class WeightedRandom:
    """A draw without replacement, in proportion to `Myopic`, shifted up if that can be negative."""

    def ranking(self, bandit: Bandit, beta: float, horizon: int) -> Ranking:
        lowest = min(0.0, *(min(_gains(arm).tolist()) for arm in bandit.copies()))
        return _Shifted(float(lowest))


@dataclass(frozen=True)
class UniformRandom:
    """A draw without replacement."""

    def ranking(self, bandit: Bandit, beta: float, horizon: int) -> Ranking:
        return lambda arm, beta, beliefs: np.ones(len(beliefs))


@dataclass
class RoundRobin:
    """The arms t · plays, t · plays + 1, … modulo M in session t, passing over absent ones."""

    def start(self, arms: Sequence[Any], beta: float, plays: int, paths: int) -> None:
        self.plays = plays

    def choose(self, session: Session) -> Ints:
        arms = session.available.shape[1]
        queue = (np.arange(arms) + session.number * self.plays) % arms
        places = np.argsort(~session.available[:, queue], kind="stable")
        return np.asarray(queue[places[:, : self.plays]])

    def observe(self, chosen: Ints, feedback: Ints) -> None:
        pass


AtRandom = WeightedRandom | UniformRandom  # their priorities are the weights of a draw
OfBandit = ModifiedWhittle | Lagrangian | AtRandom  # their rankings depend on the whole bandit
AnyPolicy = Ranking | Policy | OfBandit

BUILT_IN: dict[str, AnyPolicy] = {
    "whittle": Whittle(),
    "modified_whittle": ModifiedWhittle(),
    "myopic": Myopic(),
    "lagrangian": Lagrangian(),
    "weighted_random": WeightedRandom(),
    "uniform_random": UniformRandom(),
    "round_robin": RoundRobin(),
}
POLICIES = tuple(BUILT_IN)
_NAMES: dict[type, str] = {type(policy): name for name, policy in BUILT_IN.items()}


def _label(policy: object) -> str:
    """Its `name`, or else the name of the function or of the class."""
    names = (
        policy,
        getattr(policy, "name", None),
        _NAMES.get(type(policy)),
        getattr(getattr(policy, "func", policy), "__name__", None),  # `func` is a partial's
    )
    return next((name for name in names if isinstance(name, str) and name), type(policy).__name__)


def labelled(
    policies: Iterable[str | AnyPolicy] | Mapping[str, str | AnyPolicy],
) -> dict[str, AnyPolicy]:
    """The policies by their labels, with built-in ones in the place of their names."""
    pairs = (
        policies.items() if isinstance(policies, Mapping) else [(_label(p), p) for p in policies]
    )
    result: dict[str, AnyPolicy] = {}
    for label, given in pairs:
        policy = BUILT_IN.get(given) if isinstance(given, str) else given
        if isinstance(policy, type):
            raise InputError(f"the policy {label} is a class. Give an instance: {label}(...).")
        if not (callable(policy) or isinstance(policy, OfBandit) or has_memory(policy)):
            raise InputError(
                f"policy is {given!r:.80}, but it must be one of {', '.join(POLICIES)}, a function "
                "of (arm, beta, beliefs), or an object with the methods start, choose and observe."
            )
        if label in BUILT_IN and _NAMES.get(type(policy)) != label:
            raise InputError(f"the policy {label} has a built-in policy's name. Give it another.")
        if result.setdefault(label, policy) is not policy:
            raise InputError(f"two policies are named {label}. Give each its own `name`.")
    return result
