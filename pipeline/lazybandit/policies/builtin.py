"""The built-in policies, and the names of all policies."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from lazybandit.compiled import Floats, Ints
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.bandit import Bandit
from lazybandit.policies import solved
from lazybandit.policies.protocols import Policy, Ranking, Session
from lazybandit.policies.solved import Function
from lazybandit.policies.tables import Span


class Solved:
    """A continuous ranking that has an arm to solve, and may need the whole bandit for that."""

    def for_bandit(self, bandit: Bandit, beta: float, horizon: int) -> "Solved":
        return self

    def solve(self, arm: Any, beta: float) -> Function:
        raise NotImplementedError

    def __call__(self, arm: Any, beta: float, beliefs: Floats) -> Floats:
        return self.solve(arm, beta)(beliefs)[0]

    def table(self, arm: Any, beta: float, span: Span) -> tuple[Floats, bool]:
        return _table(self, arm, beta, span)


@lru_cache(solved.CACHED)
def _table(ranking: Solved, arm: Any, beta: float, span: Span) -> tuple[Floats, bool]:
    return ranking.solve(arm, beta)(span.beliefs())


@dataclass(frozen=True)
class Whittle(Solved):
    """The highest Whittle index."""

    def solve(self, arm: Any, beta: float) -> Function:
        return solved.index(arm, beta)


@dataclass(frozen=True)
class ModifiedWhittle(Solved):
    """The highest V_S − V_NS without a subsidy, with `horizon` sessions to go."""

    horizon: int | None = None  # None: that of the evaluation

    def for_bandit(self, bandit: Bandit, beta: float, horizon: int) -> Solved:
        own = self.horizon
        return replace(self, horizon=horizon if own is None else checks.whole("horizon", own))

    def solve(self, arm: Any, beta: float) -> Function:
        return solved.horizon_advantage(arm, beta, self.horizon or 1000)


@dataclass(frozen=True)
class Lagrangian(Solved):
    """The highest V_S − V_NS at the multiplier of the Lagrangian bound."""

    def for_bandit(self, bandit: Bandit, beta: float, horizon: int) -> Solved:
        return _AtMultiplier(solved.multiplier(bandit, beta))


@dataclass(frozen=True)
class _AtMultiplier(Solved):
    multiplier: float

    def solve(self, arm: Any, beta: float) -> Function:
        return partial(_advantage, solved.action_values(arm, beta, self.multiplier))

    def table(self, arm: Any, beta: float, span: Span) -> tuple[Floats, bool]:
        (rest, play), converged = solved.action_table(arm, beta, self.multiplier, span)
        return play - rest, converged


def _advantage(actions: Function, beliefs: Floats) -> tuple[Floats, bool]:
    (rest, play), converged = actions(beliefs)
    return play - rest, converged


@dataclass(frozen=True)
class Myopic:
    """The highest expected reward of a play, over that of a rest."""

    def __call__(self, arm: Any, beta: float, beliefs: Floats) -> Floats:
        gains = solved.reward_gains(arm)
        if beliefs.ndim == 1:
            return np.asarray(gains[0] * beliefs + gains[1] * (1 - beliefs))
        return beliefs @ gains


@dataclass(frozen=True)
class WeightedRandom:
    """A draw without replacement, in proportion to `Myopic`, shifted up if that can be negative."""

    def weights(self, bandit: Bandit) -> Ranking:
        lowest = min(0.0, *(solved.reward_gains(arm).min() for arm in bandit.copies()))
        return lambda *arguments: np.maximum(Myopic()(*arguments) - lowest, 0)


@dataclass(frozen=True)
class UniformRandom:
    """A draw without replacement."""

    def weights(self, bandit: Bandit) -> Ranking:
        return lambda arm, beta, beliefs: np.ones(len(beliefs))


@dataclass
class RoundRobin:
    """The arms t · plays, t · plays + 1, … modulo M in session t, passing over absent ones."""

    def start(self, arms: Sequence[Any], beta: float, plays: int, paths: int) -> None:
        self.plays = plays

    def choose(self, session: Session) -> Ints:
        arms = session.available.shape[1]
        queue = (np.arange(arms) + session.number * self.plays) % arms
        return queue[np.argsort(~session.available[:, queue], kind="stable")[:, : self.plays]]

    def observe(self, chosen: Ints, feedback: Ints) -> None:
        pass


AtRandom = WeightedRandom | UniformRandom
AnyPolicy = Ranking | Policy | AtRandom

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
_NAMES = {type(policy): name for name, policy in BUILT_IN.items()}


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
        if not (callable(policy) or isinstance(policy, Policy | AtRandom)):
            raise InputError(
                f"policy is {given!r:.80}, but it must be one of {', '.join(POLICIES)}, a function "
                "of (arm, beta, beliefs), or an object with the methods start, choose and observe."
            )
        if label in BUILT_IN and _NAMES.get(type(policy)) != label:
            raise InputError(f"the policy {label} has a built-in policy's name. Give it another.")
        if result.setdefault(label, policy) is not policy:
            raise InputError(f"two policies are named {label}. Give each its own `name`.")
    return result
