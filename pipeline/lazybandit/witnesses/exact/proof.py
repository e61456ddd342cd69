"""A witness holds if V_S − V_NS is below 0 at its first subsidy, and above 0 at a higher one."""

from enum import StrEnum
from fractions import Fraction
from typing import Any, NamedTuple

from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.model.rational import exact
from lazybandit.witnesses.exact import models
from lazybandit.witnesses.exact.bounds import value_bounds
from lazybandit.witnesses.exact.guesses import guess_values

EFFORTS = 3  # each has finer models and better guesses than the one before

Interval = tuple[Fraction, Fraction]


class Claim(NamedTuple):
    arm: Arm | FiniteArm | MultiStateArm
    beta: float
    place: Any  # a state of a FiniteArm, or a belief
    subsidies: tuple[float, float]


class Outcome(StrEnum):
    PROVED = "proved"
    REFUTED = "the bounds contradict it"
    OPEN = "the bounds are too wide to tell, or the two actions tie"
    UNORDERED = "the second subsidy is not above the first"
    UNREACHED = "no play followed by rests was found to lead to this belief"


class Proof(NamedTuple):
    outcome: Outcome
    advantages: tuple[Interval, ...] = ()  # bounds on V_S − V_NS at the two subsidies


def advantage_bounds(claim: Claim, at: float, effort: int) -> Interval | None:
    """Bounds on V_S − V_NS at the subsidy `at`; None if the arm does not reach the belief."""
    arm, beta, subsidy = claim.arm, exact(claim.beta), exact(at)
    bracket: models.Bracket | None
    if isinstance(arm, FiniteArm):
        bracket = models.finite(arm, subsidy, claim.place)
    elif isinstance(arm, Arm):
        bracket = models.two_state(arm, beta, subsidy, claim.place, effort)
    elif not (bracket := models.multi_state(arm, beta, subsidy, claim.place, effort)):
        return None
    below, above, slack = bracket
    (low, _), (_, high) = (
        value_bounds(model.process, beta, guess_values(model.process, beta, effort, model.policy))
        for model in (below, above)
    )
    return (
        below.play.worth(beta, low) - above.rest.worth(beta, high) - 2 * slack,
        above.play.worth(beta, high) - below.rest.worth(beta, low) + 2 * slack,
    )


def prove(claim: Claim) -> Proof:
    if not claim.subsidies[0] < claim.subsidies[1]:
        return Proof(Outcome.UNORDERED)
    proof = Proof(Outcome.UNREACHED)
    for effort in range(EFFORTS):
        first, second = (advantage_bounds(claim, at, effort) for at in claim.subsidies)
        if first and second:
            if first[1] < 0 < second[0]:
                return Proof(Outcome.PROVED, (first, second))
            if first[0] >= 0 or second[1] <= 0:
                return Proof(Outcome.REFUTED, (first, second))
            proof = Proof(Outcome.OPEN, (first, second))
    return proof
