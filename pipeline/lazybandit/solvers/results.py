"""What the index and the indexability check return, for every kind of arm."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from lazybandit.compiled import Floats


@dataclass(frozen=True)
class IndexTable:
    """Whittle indices. An arm that is not indexable has NaN, with an infinite error."""

    beliefs: Floats | None  # None for a FiniteArm, whose table goes by state
    index: Floats
    error: Floats  # absolute
    converged: bool  # whether every error is within the tolerance


class Verdict(StrEnum):
    """The outcome of an indexability check."""

    CONSISTENT = "consistent"  # proved, or else no violation at the recorded resolution
    VIOLATED = "violated"  # there is a witness, and it survives the numerical error
    UNDECIDED = "undecided"  # the error is too large to tell


@dataclass(frozen=True)
class Witness:
    """A place where resting is better at one subsidy, and playing at a higher one."""

    subsidies: tuple[float, float]
    advantages: tuple[float, float]  # V_S − V_NS at the two subsidies: below 0, then above
    error: float  # of the advantages
    curve_subsidies: Floats  # V_S − V_NS against the subsidy, at CURVE_POINTS points
    curve_advantages: Floats
    belief: float | tuple[float, ...] | None = None  # Arm: P(state 0); MultiStateArm: a vector
    state: int | None = None  # FiniteArm


CURVE_POINTS = 65


@dataclass(frozen=True)
class Indexability:
    """Whether the set of beliefs that rest only grows with the subsidy."""

    verdict: Verdict
    margin: float  # the least marginal work at a switch; an estimate from above
    threshold_policy: bool  # a threshold in the belief was optimal at every subsidy checked
    witness: Witness | None
    resolution: float  # the widest gap between the beliefs checked; 0 if every state was
    error: float  # the largest numerical error in a switching subsidy, absolute
    proved_by: Literal["theorem", "enclosure"] | None = None  # None: the verdict is evidence
    slack: float = math.nan  # below 0 where a threshold policy fails; NaN if there was no scan
