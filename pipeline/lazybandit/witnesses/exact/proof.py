"""A witness holds if V_S − V_NS is below 0 at its first subsidy, and above 0 at a higher one."""

from enum import StrEnum
from fractions import Fraction
from typing import Any, NamedTuple

from lazybandit.errors import UndefinedError
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.model.rational import exact
from lazybandit.witnesses.exact import models
from lazybandit.witnesses.exact.bounds import relative_bounds, value_bounds
from lazybandit.witnesses.exact.guesses import guess_relative, guess_values
from lazybandit.witnesses.exact.hidden import hidden

EFFORTS = 3  # each has finer models and better guesses than the one before

Interval = tuple[Fraction, Fraction]


class Claim(NamedTuple):
    arm: Arm | FiniteArm | MultiStateArm
    beta: float
    place: Any  # a state of a FiniteArm, or a belief
    subsidies: tuple[float, float]


class Conclusion(StrEnum):
    PROVED = "proved"
    REFUTED = "the bounds contradict it"
    OPEN = "the bounds are too wide to tell, or the two actions tie"
    UNORDERED = "the second subsidy is not above the first"
    UNREACHED = "no play followed by rests was found to lead to this belief"
    NO_AVERAGE = "no bounds were found on the relative values at beta=1, which may not be unique"


class Proof(NamedTuple):
    outcome: Conclusion
    advantages: tuple[Interval, ...] = ()  # bounds on V_S − V_NS at the two subsidies


def advantage_bounds(claim: Claim, at: float, effort: int) -> Interval | None:
    """Bounds on V_S − V_NS at the subsidy `at`; None if the arm does not reach the belief."""
    arm, beta, subsidy = claim.arm, exact(claim.beta), exact(at)
    bracket: models.Bracket | None
    if isinstance(arm, FiniteArm):
        bracket = models.finite(arm, subsidy, claim.place)
    elif isinstance(arm, Arm) or arm.rho is not None:
        bracket = hidden(arm, beta, subsidy, claim.place, effort)
    elif not (bracket := models.revealed(arm, beta, subsidy, claim.place, effort)):
        return None
    below, above, slack = bracket
    if beta < 1:
        (low, _), (_, high) = (
            value_bounds(side.process, beta, guess_values(side.process, beta, effort, side.policy))
            for side in (below, above)
        )
    elif below is above and (
        found := relative_bounds(above.process, *guess_relative(above.process), slack)
    ):
        low, high = found
    else:
        raise UndefinedError("the relative values were not found to be unique")
    return (
        below.play.worth(beta, low) - above.rest.worth(beta, high) - 2 * slack,
        above.play.worth(beta, high) - below.rest.worth(beta, low) + 2 * slack,
    )


def prove(claim: Claim) -> Proof:
    if not claim.subsidies[0] < claim.subsidies[1]:
        return Proof(Conclusion.UNORDERED)
    proof, first, second = Proof(Conclusion.UNREACHED), None, None
    for effort in range(EFFORTS):
        try:
            if not first or first[1] >= 0:
                first = advantage_bounds(claim, claim.subsidies[0], effort)
            if not second or second[0] <= 0:
                second = advantage_bounds(claim, claim.subsidies[1], effort)
        except UndefinedError:
            return Proof(Conclusion.NO_AVERAGE)
        if first and second:
            if first[1] < 0 < second[0]:
                return Proof(Conclusion.PROVED, (first, second))
            if first[0] >= 0 or second[1] <= 0:
                return Proof(Conclusion.REFUTED, (first, second))
            proof = Proof(Conclusion.OPEN, (first, second))
    return proof
