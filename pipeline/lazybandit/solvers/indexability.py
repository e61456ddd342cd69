"""Is an arm indexable: does a higher subsidy only ever turn playing into resting?"""

import math
from dataclasses import replace

from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.solvers.finite.verdict import finite_indexability
from lazybandit.solvers.index import check_kind
from lazybandit.solvers.results import Indexability
from lazybandit.solvers.two_state.verdict import two_state_verdict


def check_indexability(
    arm: Arm | FiniteArm | MultiStateArm, beta: float, *, tol: float = 1e-4, margin: bool = True
) -> Indexability:
    """Prove an arm indexable, or look for a violation.

    Parameters
    ----------
    arm
        An arm of any kind.
    beta
        The discount factor.
    tol
        The error allowed in a switching subsidy, relative to the range of the rewards.
    margin
        Whether to find the margin, which takes most of the time. Without it, the margin is NaN.

    Examples
    --------
    >>> import lazybandit as lb
    >>> found = lb.check_indexability(lb.Arm(0.9, 0.2, 0.3, 0.8, K=3), beta=0.99)
    >>> print(found.verdict, found.proved_by)
    consistent theorem
    """
    beta, tol = checks.discount("beta", beta), checks.positive("tol", tol)
    if isinstance(arm, Arm):
        return two_state_verdict(arm, beta, tol, margin)
    check_kind(arm)
    found = finite_indexability(arm, beta, tol)
    return found if margin else replace(found, margin=math.nan)
