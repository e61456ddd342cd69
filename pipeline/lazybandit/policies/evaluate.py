"""The value of a policy."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.bandit import Bandit, Start, checked_arms
from lazybandit.model.kinds import AnyArm
from lazybandit.policies.builtin import POLICIES as POLICIES
from lazybandit.policies.builtin import AnyPolicy, labelled
from lazybandit.policies.results import BATCHES as BATCHES
from lazybandit.policies.results import PolicyValue as PolicyValue
from lazybandit.policies.trial import Trial

_trial = lru_cache(1)(Trial)  # policies evaluated one after another share their work too


def _assumed_bandit(true: Bandit, assumed: Sequence[AnyArm] | None, beliefs: Start) -> Bandit:
    if assumed is None:
        return true
    arms = checked_arms("assumed", assumed)
    if len(arms) != len(true.arms):
        raise InputError(
            f"assumed has {len(arms)} arms, but it needs one for each of the {len(true.arms)} arms."
        )
    for m, (arm, real) in enumerate(zip(arms, true.arms, strict=True)):
        if len({(type(a), a.states, getattr(a, "rho", None) is None) for a in (arm, real)}) > 1:
            raise InputError(
                f"assumed[{m}] cannot read the feedback of arms[{m}]. It must be a "
                f"{type(real).__name__} with {real.states} states and the same kind of feedback."
            )
    return Bandit.of(arms, true.plays, beliefs)


def evaluate_policies(
    arms: Sequence[AnyArm],
    policies: Iterable[str | AnyPolicy] | Mapping[str, str | AnyPolicy],
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    assumed: Sequence[AnyArm] | None = None,
    stderr: float | None = None,
    seed: int = 0,
    horizon: int = 1000,
    sessions: int = 500,
) -> dict[str, PolicyValue]:
    """`evaluate_policy` for a list of policies, or for a mapping from their labels to them."""
    named = labelled(policies)
    beta, true = checks.beta("beta", beta), Bandit.of(arms, plays, beliefs)
    lowest, highest = true.reward_limits()
    scale = true.plays / (1 - beta if beta < 1 else 1)
    if stderr is None:
        stderr = max(2e-4 * (highest - lowest), 1e-12 * max(-lowest, highest), 1e-300) * scale
    trial = _trial(
        true=true,
        assumed=_assumed_bandit(true, assumed, beliefs),
        beta=beta,
        stderr=checks.positive("stderr", stderr),
        seed=checks.whole("seed", seed, least=0),
        horizon=checks.whole("horizon", horizon),
        sessions=checks.whole("sessions", sessions),
    )
    # The last of POLICIES solve no arm. So one new worker compiles the simulator, another the rest.
    found = {name: trial.evaluate(name, named[name]) for name in reversed(named)}
    return {name: found[name] for name in named}


def evaluate_policy(
    arms: Sequence[AnyArm],
    policy: str | AnyPolicy,
    beta: float,
    *,
    plays: int = 1,
    beliefs: Start = None,
    assumed: Sequence[AnyArm] | None = None,
    stderr: float | None = None,
    seed: int = 0,
    horizon: int = 1000,
    sessions: int = 500,
) -> PolicyValue:
    """The value of playing `plays` of `arms` in each session by `policy`.

    Parameters
    ----------
    arms : list of Arm, FiniteArm or MultiStateArm
        The true arms, in any mixture.
    policy : str, Ranking or Policy
        One of `POLICIES`, a function of (arm, beta, beliefs), or an object with a memory.
    beta : float
        The discount factor, or 1 for the long-run average reward per session.
    plays : int
        The arms played in each session, or all that are available if they are fewer.
    beliefs : list, optional
        The initial belief of each arm. None gives that arm's default.
    assumed : list of arms, optional
        The arms that the policy believes in, if not the true ones.
    stderr : float, optional
        The standard error to reach. By default 2e-4 × plays × the range of the rewards, and that
        over 1 − beta under a discount.
    seed : int
        Of the random numbers, which all policies on one bandit share.
    horizon : int
        The sessions to go, for `modified_whittle`.
    sessions : int
        How many the reward curve and the shares of plays cover.

    Examples
    --------
    >>> import lazybandit as lb
    >>> arms = [lb.Arm(p00=0.8, p10=0.2, rho0=0, rho1=1)] * 2
    >>> round(lb.evaluate_policy(arms, "round_robin", beta=0.9).value, 9)
    5.0
    >>> round(lb.evaluate_policy(arms, "myopic", beta=0.9).value, 2)
    6.35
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
