"""The value of a policy."""

from collections.abc import Iterable, Mapping, Sequence

from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.bandit import Bandit, Start, two_state_arms
from lazybandit.policies.builtin import POLICIES as POLICIES
from lazybandit.policies.builtin import AnyPolicy, labelled
from lazybandit.policies.sampling import BATCHES as BATCHES
from lazybandit.policies.sampling import PolicyValue as PolicyValue
from lazybandit.policies.trial import Trial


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
    policies: Iterable[str | AnyPolicy] | Mapping[str, str | AnyPolicy],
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
    named = labelled(policies)
    beta, true = checks.discount("beta", beta), Bandit.of(arms, plays, beliefs)
    lowest, highest = true.reward_limits()
    scale = true.plays / (1 - beta)
    if stderr is None:
        stderr = max(2e-4 * (highest - lowest), 1e-12 * max(-lowest, highest), 1e-300) * scale
    trial = Trial(
        true=true,
        assumed=_assumed_bandit(true, assumed, beliefs),
        beta=beta,
        stderr=checks.positive("stderr", stderr),
        seed=checks.whole("seed", seed, least=0),
        horizon=checks.whole("horizon", horizon),
        sessions=checks.whole("sessions", sessions),
    )
    return {name: trial.evaluate(name, policy) for name, policy in named.items()}


def evaluate_policy(
    arms: Sequence[Arm],
    policy: str | AnyPolicy,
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
    (result,) = evaluate_policies(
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
    ).values()
    return result
