"""The Whittle index W(π): the subsidy at which playing and resting are worth the same."""

from numpy.typing import ArrayLike

from lazybandit.model import checks
from lazybandit.model.kinds import AnyArm, checked_arm
from lazybandit.solvers.results import IndexTable
from lazybandit.solvers.routes import route_for


def whittle_index(
    arm: AnyArm, beta: float, beliefs: ArrayLike | None = None, *, tol: float = 1e-4
) -> IndexTable:
    """The index at each belief, with its absolute error. It is NaN for an arm that has none.

    Parameters
    ----------
    arm
        An arm of any kind. If it can be absent, the index is that of an arm that is there.
    beta
        The discount factor, or 1 for the long-run average.
    beliefs
        For an `Arm`, probabilities of state 0, by default 0, 0.01, ..., 1. For a `FiniteArm`,
        states, by default all. For a `MultiStateArm`, distributions, one to a row. Its default
        table is by [state at the last play, rests since], for 0 to 31 rests.
    tol
        The error allowed, relative to the range of the rewards.

    Examples
    --------
    >>> import lazybandit as lb
    >>> lb.whittle_index(lb.Arm(0.8, 0.2, 0, 1), beta=1, beliefs=[0.45, 0.85]).index.round(4)
    array([0.7333, 0.15  ])
    """
    beta, tol = checks.beta("beta", beta), checks.positive("tol", tol)
    route = route_for(checked_arm("arm", arm), beta)
    return route.index(None if beliefs is None else arm.table_beliefs(beliefs), tol)
