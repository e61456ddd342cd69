"""Is an arm indexable: does a higher subsidy only ever turn playing into resting?"""

from lazybandit.model import checks
from lazybandit.model.kinds import AnyArm, checked_arm
from lazybandit.solvers.results import Indexability
from lazybandit.solvers.routes import route_for


def check_indexability(
    arm: AnyArm, beta: float, *, tol: float = 1e-4, margin: bool = True
) -> Indexability:
    """Prove an arm indexable, or look for a violation.

    Parameters
    ----------
    arm
        An arm of any kind.
    beta
        The discount factor, or 1 for the long-run average.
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
    beta, tol = checks.beta("beta", beta), checks.positive("tol", tol)
    return route_for(checked_arm("arm", arm), beta).verdict(tol, margin)
