"""Choose how to evaluate each policy on one bandit: exactly, in compiled code, or in general."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import UndefinedError
from lazybandit.model.arm import Arm, chain_of
from lazybandit.model.bandit import Bandit
from lazybandit.policies import exact, general, sampling, solved, two_state
from lazybandit.policies.builtin import AnyPolicy, AtRandom, RoundRobin, Solved, UniformRandom
from lazybandit.policies.protocols import Policy, Ranking, priorities
from lazybandit.policies.sampling import PolicyValue
from lazybandit.policies.tables import Grids, Span, Tables

_JUMP = 5e-3  # of a table's range: a ranking that interpolation misses by more is not tabulated


class _Dynamics:
    def __init__(self, arm: Arm) -> None:
        p00, p10, rho0, rho1, shift, memory = chain_of(arm)
        self.chance = np.zeros((2, 2, 2, 2))
        self.chance[0, :, 0] = [[shift + memory, 1 - shift - memory], [shift, 1 - shift]]
        play = np.array([[p00, 1 - p00], [p10, 1 - p10]])
        self.chance[1] = np.array([[1 - rho0, rho0], [1 - rho1, rho1]])[:, :, None] * play[:, None]
        self.reward = np.array([[0.0, 0.0], [arm.R0, arm.R1]])

    def view(self, rows: Floats) -> Floats:
        return rows[:, 0]


def _starts(bandit: Bandit, where: list[int]) -> Floats:
    return np.array([[bandit.start[m], 1 - bandit.start[m]] for m in where])


class _Priority:
    """One policy's ranking, with all that is found out about it on the way."""

    def __init__(self, name: str, ranking: Ranking, beta: float) -> None:
        self.name, self.ranking, self.beta = name, ranking, beta
        self.converged, self.smooth = True, True

    def at(self, arm: Any, beliefs: Floats) -> Floats:
        values, converged = priorities(self.name, self.ranking, arm, self.beta, beliefs)
        self.converged &= converged
        return values

    def table(self, arm: Arm, span: Span) -> Floats:
        if isinstance(self.ranking, Solved):
            values, converged = self.ranking.table(arm, self.beta, span)
            self.converged &= converged
            return values
        nodes = span.beliefs()
        probes = np.concatenate((nodes, (nodes[1:] + nodes[:-1]) / 2, [arm.p00, arm.p10]))
        values = self.at(arm, probes)
        table = values[: len(nodes)]
        missed, low, high = values - np.interp(probes, nodes, table), table.min(), table.max()
        self.smooth &= np.abs(missed).max() <= _JUMP * (high - low) + 1e-14 * max(high, -low)
        return table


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

    @cached_property
    def dynamics(self) -> dict[Any, _Dynamics]:
        return {arm: _Dynamics(arm) for arm in {*self.true.copies(), *self.assumed.copies()}}

    @cached_property
    def chains(self) -> list[exact.Chains]:
        by_size: dict[int, list[tuple[Any, ...]]] = {}
        for arm, where in self.true.copies().items():
            moves, rewards = self.dynamics[arm].chance.sum(axis=2), self.dynamics[arm].reward
            for m, start in zip(where, _starts(self.true, where), strict=True):
                by_size.setdefault(len(start), []).append((m, moves, rewards, start))
        return [exact.Chains(*map(np.array, zip(*arms, strict=True))) for arms in by_size.values()]

    @cached_property
    def key(self) -> np.uint64:
        """Bandits get independent random numbers, whatever their policies assume."""
        digest = hashlib.sha256(repr((self.seed, self.beta, self.true.plays)).encode())
        for chains in self.chains:
            for array in chains:  # to single precision, so that rounding seldom changes the key
                digest.update(((array.astype("<f8").view("<i8") + 2**28) >> 29).tobytes())
        return np.uint64(int.from_bytes(digest.digest()[:8], "little"))

    @cached_property
    def reward_ranges(self) -> Floats:
        return np.concatenate([np.ptp(chains.rewards, axis=(1, 2)) for chains in self.chains])

    @cached_property
    def goal(self) -> sampling.Goal:
        arms, slowest = len(self.true.arms), 0.0
        for chains in self.chains:
            moves = chains.moves[:, 1], chains.mixed(self.true.plays / arms)[0]
            sizes = np.abs(np.linalg.eigvals(moves))
            slowest = max(slowest, sizes.max(where=sizes < 1 - 1e-12, initial=0))
        lowest, highest = self.true.reward_limits()
        mixing = 1 / (1 - slowest)
        return sampling.Goal(self.beta, self.stderr, self.sessions, arms, highest - lowest, mixing)

    @cached_property
    def grids(self) -> list[Grids]:
        return [Grids(bandit) for bandit in self.bandits]

    @cached_property
    def models(self) -> Floats:
        return np.array([two_state.model_of(bandit) for bandit in self.bandits])

    @property
    def bandits(self) -> list[Bandit]:
        return [self.true] if self.assumed is self.true else [self.true, self.assumed]

    @cached_property
    def multiplier(self) -> float:
        return solved.multiplier(self.true, self.beta)

    def relaxed_table(self, arm: Arm, span: Span) -> Floats:
        """U. As a control variate it is unbiased, however rough."""
        value = solved.action_table(arm, self.beta, self.multiplier, span)[0].max(axis=0)
        return np.asarray(value - value[0])

    @cached_property
    def relaxed_tables(self) -> Tables:
        return self.grids[0].tabulate(self.relaxed_table)

    @cached_property
    def random_play(self) -> dict[Any, tuple[Floats, Floats]]:
        """U and the gain of a play by state, for policies that draw: those of uniform draws."""
        share, result = self.true.plays / len(self.true.arms), {}
        for chains in self.chains:
            found = exact.random_play_values(chains, self.beta, share)
            for m, values, gains in zip(chains.numbers, *found, strict=True):
                result[self.true.arms[m]] = values, gains
        return result

    def tie(self, tables: Floats) -> float:
        """Far above the rounding in any arm's priorities, and far below what matters to any arm."""
        scales = np.concatenate((self.reward_ranges, tables))
        return 1e-11 * float(scales[scales > 0].min()) if scales.any() else 0.0

    def evaluate(self, name: str, policy: AnyPolicy) -> PolicyValue:
        try:
            return self._evaluate(name, policy)
        except UndefinedError as error:
            raise UndefinedError(f"the policy {name} has no value here: {error}") from None

    def _evaluate(self, name: str, policy: AnyPolicy) -> PolicyValue:
        beta, plays = self.beta, self.true.plays
        if plays == len(self.true.arms) or isinstance(policy, UniformRandom | RoundRobin):
            in_turn = isinstance(policy, RoundRobin)
            return exact.open_loop(self.chains, beta, plays, self.sessions, in_turn)
        estimate = partial(sampling.discounted if beta < 1 else sampling.average, goal=self.goal)
        if isinstance(policy, Policy):
            return estimate(self.general(name, None, memory=policy).simulate)

        at_random = isinstance(policy, AtRandom)
        if isinstance(policy, AtRandom):
            policy = policy.weights(self.assumed)
        elif isinstance(policy, Solved):
            policy = policy.for_bandit(self.assumed, beta, self.horizon)
        priority = _Priority(name, policy, beta)
        tables = self.grids[-1].tabulate(priority.table)
        tie = self.tie(np.ptp(tables.values.reshape(len(self.grids[-1].spans), -1), axis=1))
        if priority.smooth:
            result = estimate(self.compiled(tables, tie, at_random).simulate)
        else:
            result = estimate(self.general(name, priority, tie=tie, at_random=at_random).simulate)
        return result if priority.converged else replace(result, converged=False)

    def compiled(self, priority: Tables, tie: float, at_random: bool) -> two_state.Setup:
        if at_random:
            linear = self.random_play
            gain = np.array([linear[arm][1] for arm in self.true.arms])
            control = self.grids[0].tabulate(lambda arm, span: -linear[arm][0][1] * span.beliefs())
        else:
            gain, control = np.empty((0, 2)), self.relaxed_tables
        return two_state.Setup(
            self.models, priority, tie, gain, control, self.beta, self.true.plays, self.key
        )

    def general(
        self,
        name: str,
        priority: _Priority | None,
        memory: Policy | None = None,
        tie: float = 0.0,
        at_random: bool = False,
    ) -> general.Setup:
        copies: dict[tuple[Any, ...], list[int]] = {}
        for m, arms in enumerate(zip(*(bandit.arms for bandit in self.bandits), strict=True)):
            copies.setdefault(arms, []).append(m)
        groups = []
        for arms, where in copies.items():
            span = self.grids[0].spans[arms[0]]
            nodes, table = span.beliefs(), self.relaxed_table(arms[0], span)
            of = general.Functions(
                lambda rows, nodes=nodes, table=table: np.interp(rows[:, 0], nodes, table),
                lambda rows, arm=arms[-1]: priority.at(arm, rows[:, 0]),
                None,
            )
            starts = [_starts(bandit, where) for bandit in self.bandits]
            groups.append(general.Hidden(where, [self.dynamics[arm] for arm in arms], starts, of))
        return general.Setup(
            groups,
            name,
            memory,
            at_random,
            tie,
            self.assumed.arms,
            self.beta,
            self.true.plays,
            self.key,
        )
