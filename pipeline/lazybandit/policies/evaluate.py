"""The value of a policy: exact where it ignores feedback, and simulated where it does not."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm, chain_of
from lazybandit.model.bandit import Bandit, Start, two_state_arms
from lazybandit.policies import open_loop, tables
from lazybandit.policies.simulate import (
    LONG_PATHS,
    MEMORY,
    R0,
    R1,
    SHIFT,
    START,
    Record,
    Setup,
    simulate,
)
from lazybandit.solvers.bound import relax

POLICIES = (
    "whittle",
    "modified_whittle",
    "myopic",
    "lagrangian",
    "weighted_random",
    "uniform_random",
    "round_robin",
)

_BOUND_TOL = 1e-4
_PILOT_SESSIONS = 50_000  # enough for the first estimate of the variance to see rare events
_CALL_WORK, _MAX_WORK = 2e8, 1e11  # in arm-sessions: for one call of the kernel, and in all


@dataclass(frozen=True)
class PolicyValue:
    """The expected discounted reward of a policy."""

    value: float
    stderr: float  # 0 where the value is exact
    converged: bool  # whether `stderr` met its target, and the policy's tables their tolerance
    choice_fraction: Floats  # each arm's share of the plays in the recorded sessions; sums to 1
    reward_curve: Floats  # the discounted reward up to and including each recorded session


def _model(bandit: Bandit) -> Floats:
    """The rows that `simulate` names, with a column for each arm."""
    model = np.empty((9, len(bandit.arms)))
    for arm, where in bandit.copies().items():
        model[:, where] = np.array([*chain_of(arm), 0.0, arm.R0, arm.R1])[:, None]
    model[START] = bandit.start
    return model


@dataclass(frozen=True)
class _Trial:
    """One bandit under test, with all that its policies share."""

    true: Bandit
    assumed: Bandit
    beta: float
    stderr: float
    seed: int
    horizon: int
    sessions: int

    @cached_property
    def model(self) -> Floats:
        return _model(self.true)

    @cached_property
    def key(self) -> np.uint64:
        """Bandits get independent random numbers, whatever their policies assume."""
        label = repr((self.seed, self.beta, self.true.plays)).encode()
        digest = hashlib.sha256(label + self.model.astype("<f4").tobytes()).digest()
        return np.uint64(int.from_bytes(digest[:8], "little"))

    def relaxed(self, bandit: Bandit, function: tables.Tabulator) -> tables.Tables:
        multiplier = relax(bandit, self.beta, _BOUND_TOL).multiplier
        return tables.tabulate(bandit, partial(function, beta=self.beta, multiplier=multiplier))

    @cached_property
    def worth(self) -> tables.Tables:
        return self.relaxed(self.true, tables.relaxed_value)

    def priority(self, policy: str) -> tables.Tables:
        if policy == "lagrangian":
            return self.relaxed(self.assumed, tables.relaxed_advantage)
        rankings: dict[str, tables.Tabulator] = {
            "whittle": partial(tables.index, beta=self.beta),
            "modified_whittle": partial(
                tables.horizon_advantage, beta=self.beta, horizon=self.horizon
            ),
            "myopic": tables.reward,
            "weighted_random": partial(tables.weight, lowest=self.assumed.reward_limits()[0]),
        }
        return tables.tabulate(self.assumed, rankings[policy])

    def setup(self, policy: str) -> Setup:
        model, beta, priority = self.model, self.beta, self.priority(policy)
        assumed = model if self.assumed is self.true else _model(self.assumed)
        # Past this point a path holds 3% of its value, and is ended at random.
        discounted = max(math.ceil(3.5 / -math.log(beta)), 8)
        if policy != "weighted_random":
            # Priorities that differ only by rounding are tied, and go to the lowest arm number.
            tie_break = 1e-12 * float(np.abs(priority.values).max(initial=1e-200))
            no_gain = np.empty((0, 0))
            return Setup(model, assumed, priority, tie_break, self.worth, no_gain, beta, discounted)
        # Weighted random play is worth nearly what uniform random play is, which is linear.
        slopes = open_loop.random_play_slopes(model, beta, self.true.plays)
        slope_of = dict(zip(self.true.arms, slopes, strict=True))
        worth = tables.tabulate(self.true, lambda arm, span: (slope_of[arm] * span.beliefs(), True))
        rested = np.array([model[SHIFT] + model[MEMORY], model[SHIFT]])
        gain = model[[R0, R1]] + beta * slopes * (model[:2] - rested)
        return Setup(model, assumed, priority, 0.0, worth, gain, beta, discounted)

    def evaluate(self, policy: str) -> PolicyValue:
        plays = self.true.plays
        if policy == "round_robin":
            exact = open_loop.round_robin
        elif policy == "uniform_random" or plays == len(self.true.arms):
            exact = open_loop.uniform_random
        else:
            return self.sample(self.setup(policy))
        value, counts, rewards = exact(self.model, self.beta, plays, self.sessions)
        curve = np.cumsum(rewards * self.beta ** np.arange(self.sessions))
        return PolicyValue(value, 0.0, True, counts / counts.sum(), curve)

    def sample(self, setup: Setup) -> PolicyValue:
        """Add paths until the standard error is small enough."""
        arms, length = len(self.true.arms), setup.discounted
        record = Record(np.zeros(self.sessions), np.zeros((2, arms)))
        chosen, scratch = np.empty(self.true.plays, np.int64), np.empty((7, arms))
        work = (arms + 20) * length  # a session costs about 20 arms' worth besides the arms
        least = min(max(_PILOT_SESSIONS // length, 2 * LONG_PATHS), 2000)
        paths, wanted, mean, squares, stderr = 0, least, 0.0, 0.0, math.inf
        while paths < wanted:
            returns = np.empty(min(wanted - paths, math.ceil(_CALL_WORK / work)))
            simulate(setup, self.key, paths, returns, record, chosen, scratch)
            step, total = float(returns.mean()) - mean, paths + len(returns)
            squares += len(returns) * (float(returns.var()) + step**2 * paths / total)
            paths, mean = total, mean + step * len(returns) / total
            if paths == wanted:
                stderr = math.sqrt(squares / (paths - 1) / paths)
                if stderr > self.stderr:
                    needed = 1.1 * paths * min(stderr / self.stderr, 1e6) ** 2
                    wanted = int(min(needed, _MAX_WORK / work))

        reached = np.where(np.arange(self.sessions) < length, paths, LONG_PATHS)
        counts = record.plays[0] / paths + record.plays[1] / LONG_PATHS
        converged = stderr <= self.stderr and setup.priority.converged
        curve = np.cumsum(record.rewards / reached)
        return PolicyValue(mean, stderr, converged, counts / counts.sum(), curve)


def _assumed_bandit(true: Bandit, assumed: Sequence[Arm] | None, beliefs: Start) -> Bandit:
    if assumed is None:
        return true
    arms = two_state_arms("assumed", assumed)
    if len(arms) != len(true.arms):
        raise InputError(
            f"assumed has {len(arms)} arms, but it needs one for each of the {len(true.arms)} arms."
        )
    return Bandit.of(arms, true.plays, beliefs)


def evaluate_policies(
    arms: Sequence[Arm],
    policies: Sequence[str],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    assumed: Sequence[Arm] | None = None,
    stderr: float | None = None,
    seed: int = 0,
    horizon: int = 1000,
    sessions: int = 500,
) -> dict[str, PolicyValue]:
    """`evaluate_policy` for several policies, which share their tables and random numbers."""
    for policy in policies:
        if policy not in POLICIES:
            raise InputError(f"policy is {policy!r}, but it must be one of {', '.join(POLICIES)}.")
    beta, true = checks.discount("beta", beta), Bandit.of(arms, plays, beliefs)
    lowest, highest = true.reward_limits()
    scale = true.plays / (1 - beta)
    if stderr is None:
        stderr = max(2e-4 * (highest - lowest), 1e-12 * max(-lowest, highest), 1e-300) * scale
    trial = _Trial(
        true=true,
        assumed=_assumed_bandit(true, assumed, beliefs),
        beta=beta,
        stderr=checks.positive("stderr", stderr),
        seed=checks.whole("seed", seed, least=0),
        horizon=checks.whole("horizon", horizon),
        sessions=checks.whole("sessions", sessions),
    )
    return {policy: trial.evaluate(policy) for policy in policies}


def evaluate_policy(
    arms: Sequence[Arm],
    policy: str,
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    assumed: Sequence[Arm] | None = None,
    stderr: float | None = None,
    seed: int = 0,
    horizon: int = 1000,
    sessions: int = 500,
) -> PolicyValue:
    """The value of playing `plays` of `arms` in each session by `policy`, one of `POLICIES`.

    `beliefs` are the initial ones, by default each arm's q. `assumed` are the arms that the policy
    believes in, if not the true ones. `stderr` is the standard error to reach, by default
    2e-4 × plays × the range of the rewards / (1 − β). `horizon` is for `modified_whittle`.
    `sessions` is how many the reward curve and the shares of plays cover.
    """
    return evaluate_policies(
        arms,
        [policy],
        beta,
        plays=plays,
        beliefs=beliefs,
        assumed=assumed,
        stderr=stderr,
        seed=seed,
        horizon=horizon,
        sessions=sessions,
    )[policy]
