"""Results of the paper's methods, with errors measured against the default solvers.

The paper gives no error bounds, and those that follow from a grid step are too loose to use. So
an error here is the distance to the default solver's answer, plus that answer's own error.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.bandit import Bandit, Start, checked_arms, require_plain
from lazybandit.solvers.bound import Bound, relax
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.results import IndexTable
from lazybandit.solvers.values import Values, value_functions

_TOL = 1e-5
_METHOD = "this method of the paper"


def plain_bandit(arms: Sequence[Arm], plays: int, beliefs: Start) -> Bandit:
    return Bandit.of(require_plain(checked_arms("arms", arms), _METHOD), plays, beliefs)


def checked(
    arm: Arm, beta: float, subsidy: float, beliefs: ArrayLike | None
) -> tuple[float, float, Floats]:
    """β, the subsidy and the beliefs of a problem with one arm."""
    require_plain([arm], _METHOD)
    return (
        checks.discount("beta", beta),
        checks.reward("subsidy", subsidy),
        arm.table_beliefs(beliefs),
    )


def last_play(arm: Arm, beliefs: Floats, play: Floats, rest: Floats) -> float:
    """The worst of the beliefs that play, or the best belief there is if none does."""
    playing = beliefs[play > rest]
    return round(float(playing.min(initial=1) if arm.R0 > arm.R1 else playing.max(initial=0)), 12)


def index(arm: Arm, beta: float, beliefs: Floats, found: Floats, converged: bool) -> IndexTable:
    exact = whittle_index(arm, beta, beliefs, tol=_TOL)
    return IndexTable(beliefs, found, abs(found - exact.index) + exact.error, converged)


def values(
    arm: Arm,
    beta: float,
    subsidy: float,
    beliefs: Floats,
    found: Floats,
    threshold: float,
    converged: bool,
) -> Values:
    """`found` has the rows V_S and V_NS."""
    exact = value_functions(arm, beta, subsidy, beliefs, tol=_TOL)
    error = float(np.abs(found - [exact.play, exact.rest]).max()) + exact.error
    return Values(beliefs, found.max(axis=0), found[0], found[1], threshold, error, converged)


def bound(bandit: Bandit, beta: float, found: float, multiplier: float, converged: bool) -> Bound:
    exact = relax(bandit, beta, _TOL)
    error = max(exact.value - found, found - exact.value + exact.error)
    return Bound(float(found), float(multiplier), float(error), converged)
