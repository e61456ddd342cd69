"""Choose how to evaluate each policy on one bandit: exactly, in compiled code, or in general."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import UndefinedError
from lazybandit.model.bandit import Bandit, rewards_of
from lazybandit.model.dynamics import PLAYING
from lazybandit.policies import exact
from lazybandit.policies.builtin import (
    AnyPolicy,
    AtRandom,
    OfBandit,
    RoundRobin,
    UniformRandom,
    dynamics_of,
    multiplier,
)
from lazybandit.policies.functions import Control, Linear, Priority, RelaxedValue
from lazybandit.policies.protocols import Policy, has_memory
from lazybandit.policies.results import PolicyValue
from lazybandit.policies.simulation import general, sampling, two_state
from lazybandit.policies.simulation.ranked import Ranked, Trace, empty_traces, fixed_choice, follows
from lazybandit.policies.simulation.split import ASSUMED, TRUE, Split
from lazybandit.policies.tables import CACHED, Tables, ranges


@lru_cache(CACHED)
def _pace(arm: Any) -> tuple[float, float]:
    """How much of its state an arm can remember after a session, and its rarest event.

    The events are a signal, an absence, and entering a state by the likeliest way to it.
    """
    move, signal, _, _, (played, rested, absent) = dynamics = dynamics_of(arm)
    if arm.states == 2:
        memories = [abs(p00 - p10) for (p00, _), (p10, _) in move.tolist()]
    else:
        memories = np.abs(np.linalg.eigvals((*move, move.mean(axis=0)))).ravel().tolist()
    chances = (move * (1 - np.eye(arm.states))).max(axis=1).ravel().tolist()
    chances += signal[PLAYING].max(axis=0).tolist()
    if not dynamics.always_available:
        memories += [abs(played - absent), abs(rested - absent)]
        chances += [1 - played, 1 - rested, absent]
    memory = max((memory for memory in memories if memory < 1 - 1e-12), default=0.0)
    return memory, min(chance for chance in chances if chance > 1e-9)


def _copied(result: PolicyValue) -> PolicyValue:
    """So that a caller may change its arrays."""
    arrays = result.choice_fraction.copy(), result.reward_curve.copy(), result.noise.copy()
    return PolicyValue(result.value, result.stderr, result.converged, *arrays)


@dataclass(frozen=True)
class Trial:
    """One bandit under test, with all that its policies share."""

    true: Bandit
    assumed: Bandit
    beta: float
    stderr: float
    seed: int
    horizon: int
    sessions: int
    traces: list[tuple[Trace, PolicyValue]] = field(default_factory=list)

    def evaluate(self, name: str, policy: AnyPolicy) -> PolicyValue:
        try:
            return self._evaluate(name, policy)
        except UndefinedError as error:
            raise UndefinedError(f"the policy {name} has no value here: {error}") from None

    def _evaluate(self, name: str, policy: AnyPolicy) -> PolicyValue:
        arms, plays = len(self.true.arms), self.true.plays
        if self.always_available:
            if plays == arms or isinstance(policy, UniformRandom):
                return self._open_loop(np.full(arms, plays / arms))
            if isinstance(policy, RoundRobin):
                return self._open_loop((np.arange(arms) < plays).astype(float), turn=plays)
        if has_memory(policy):
            return self._with_memory(name, policy)
        ranking: Any = policy
        if isinstance(policy, OfBandit):
            ranking = policy.ranking(self.assumed, self.beta, self.horizon)
        priority = Priority(name, ranking, self.beta)
        result = self._ranked(priority, isinstance(policy, AtRandom))
        return result if priority.converged else replace(result, converged=False)

    def _with_memory(self, name: str, policy: Policy) -> PolicyValue:
        player = general.WithMemory(name, policy, self.assumed.arms, self.beta)
        control = self.random_play[0] if isinstance(policy, RoundRobin) else self.control
        return self._in_general(player, control)

    def _ranked(self, priority: Priority, drawn: bool) -> PolicyValue:
        split, arms, plays = self.split, self.assumed.arms, self.true.plays
        if len(split.two_state) == len(arms):
            tables = split.grids[ASSUMED].tabulate(priority.table)
            if priority.smooth:
                return self._compiled(tables, drawn)
        seen = not (split.two_state or split.hidden)
        if seen and not drawn and math.prod(arm.states for arm in arms) <= exact.MAX_JOINT_STATES:
            by_state = [priority.of(arm, ())(np.arange(arm.states)) for arm in arms]
            tie = self._tie(map(np.ptp, by_state))
            return exact.joint_chain(self.chains, by_state, tie, self.beta, plays, self.sessions)
        functions, widths = split.functions(priority, ASSUMED)
        gains = split.functions(self.random_play[1], TRUE)[0] if drawn else None
        player = general.ByPriority(functions, self._tie(widths), gains)
        return self._in_general(player, self.random_play[0] if drawn else self.control)

    def _compiled(self, priority: Tables, drawn: bool) -> PolicyValue:
        tie, plays = self._tie(ranges(priority)), self.true.plays
        if repeatable := self.always_available and not drawn:
            fixed = fixed_choice(self.split.models[ASSUMED], priority, tie, plays)
            if fixed is not None:
                return self._open_loop(fixed)
            for earlier, result in self.traces:  # good rankings often choose alike
                if follows(earlier, priority, tie):
                    return _copied(result)
        if drawn:
            control, gains = self.random_play
            arms = self.split.two_state_arms(control)
            gain = np.array([gains.by_state[arm] for arm in self.true.arms])
        else:
            arms, gain = self.two_state_arms, np.empty((0, 2))
        ranked = Ranked(arms, priority, tie, gain, self.beta, plays, self.key)
        trace = next(self.spare_traces, None) if repeatable else None
        result = self._sample(ranked.simulator(trace))
        if trace:
            self.traces.append((trace, _copied(result)))
        return result

    def _in_general(self, player: general.Player, control: Control) -> PolicyValue:
        groups = self.split.groups(control)
        return self._sample(
            general.General(groups, player, self.beta, self.true.plays, self.key).simulate
        )

    def _open_loop(self, shares: Floats, turn: int = 0) -> PolicyValue:
        return exact.open_loop(self.chains, self.beta, self.sessions, shares, turn)

    def _sample(self, simulate: sampling.Simulator) -> PolicyValue:
        return (sampling.discounted if self.beta < 1 else sampling.average)(simulate, self.goal)

    def _tie(self, priority_ranges: Iterable[Any]) -> float:
        """Far above the rounding in most priorities, and far below what matters to any arm."""
        scales = (scale for scale in (*self.reward_ranges, *priority_ranges) if scale > 0)
        return 1e-11 * float(min(scales, default=0.0))

    @cached_property
    def split(self) -> Split:
        return Split([self.true] if self.assumed == self.true else [self.true, self.assumed])

    @cached_property
    def spare_traces(self) -> Iterator[Trace]:
        return iter(empty_traces(3, len(self.true.arms), self.true.plays))

    @cached_property
    def control(self) -> Control:
        try:
            return RelaxedValue(self.beta, multiplier(self.true, self.beta))
        except UndefinedError:  # a policy can have a single average where the relaxation has none
            return self.random_play[0]

    @cached_property
    def two_state_arms(self) -> two_state.Arms:
        return self.split.two_state_arms(self.control)

    @cached_property
    def random_play(self) -> tuple[Linear, Linear]:
        """U and the gain of a play under uniform draws, for policies that hardly use feedback."""
        values, gains, share = {}, {}, self.true.plays / len(self.true.arms)
        for chains in self.chains:
            found = exact.random_play_values(chains, self.beta, share)
            for m, value, gain in zip(chains.numbers, *found, strict=True):
                values[self.true.arms[m]], gains[self.true.arms[m]] = value, gain
        return Linear(values), Linear(gains)

    @cached_property
    def copies(self) -> dict[Any, list[int]]:
        return self.true.copies()

    @cached_property
    def always_available(self) -> bool:
        return all(arm.always_available for arm in self.copies)

    @cached_property
    def reward_ranges(self) -> list[float]:
        return [max(rewards) - min(rewards) for rewards in map(rewards_of, self.copies)]

    @cached_property
    def chains(self) -> list[exact.Chains]:
        by_size: dict[int, list[tuple[Any, ...]]] = {}
        for arm, where in self.copies.items():
            move, _, reward, *_ = dynamics_of(arm)
            starts = arm.distributions([self.true.start[m] for m in where])
            by_size.setdefault(arm.states, []).extend(
                (m, move, reward, start) for m, start in zip(where, starts, strict=True)
            )
        return [exact.Chains(*map(np.array, zip(*arms, strict=True))) for arms in by_size.values()]

    @cached_property
    def key(self) -> np.uint64:
        """Bandits get independent random numbers, whatever their policies assume."""
        parts: list[Any] = [array for chains in self.chains for array in chains]
        for dynamics in map(dynamics_of, self.copies):
            parts += [dynamics.signal, dynamics.availability]
        numbers = np.concatenate(parts, axis=None, dtype="<f8")
        rounded = (numbers.view("<i8") + 2**28) >> 29  # to single precision
        label = repr((self.seed, self.beta, self.true.plays)).encode()
        return np.uint64(int.from_bytes(hashlib.sha256(label + rounded.tobytes()).digest()[:8]))

    @cached_property
    def goal(self) -> sampling.Goal:
        arms, plays, copies = len(self.true.arms), self.true.plays, self.copies
        mixing = 1 / (1 - max(_pace(arm)[0] for arm in copies))
        rarest = min(_pace(arm)[1] * max(plays * len(copies[arm]) / arms, 1) for arm in copies)
        rewards = [reward for arm in copies for reward in rewards_of(arm)]
        width = max(rewards) - min(rewards)
        return sampling.Goal(self.beta, self.stderr, self.sessions, arms, width, mixing, rarest)
