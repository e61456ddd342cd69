"""Is an arm indexable: does a higher subsidy only ever turn playing into resting?"""

from dataclasses import replace

from lazybandit.model import checks
from lazybandit.model.arm import Arm, reward_scale, standard_chain
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.solvers.finite.verdict import finite_indexability
from lazybandit.solvers.index import check_kind
from lazybandit.solvers.results import Indexability, Verdict
from lazybandit.solvers.two_state.general import general_check
from lazybandit.solvers.two_state.scan import scan_thresholds


def check_indexability(
    arm: Arm | FiniteArm | MultiStateArm, beta: float, *, tol: float = 1e-4
) -> Indexability:
    """Look for a violation of indexability. `tol` is relative to |R1 − R0|.

    A two-state arm is `consistent` if each threshold policy scanned is checked to be optimal at
    its own subsidy, the thresholds fall as the subsidy rises, and the margin is positive.
    Otherwise a general check, which assumes no structure, decides.
    """
    beta, tol = checks.discount("beta", beta), checks.positive("tol", tol)
    if not isinstance(arm, Arm):
        check_kind(arm)
        return finite_indexability(arm, beta, tol)

    chain, span = standard_chain(arm), reward_scale(arm)[1]
    if span == 0:  # every belief switches at the one reward
        return Indexability(Verdict.CONSISTENT, 1.0, True, None, resolution=0.0, error=0.0)
    scan = scan_thresholds(chain, beta, tol)
    orderly = scan.optimal and scan.nested and scan.margin > 0
    if orderly and scan.error <= tol:
        return Indexability(
            Verdict.CONSISTENT, scan.margin, True, None, scan.resolution, span * scan.error
        )
    general = general_check(arm, beta, tol)
    # An even grid misses the true dips in g, and has false ones where the index is nearly flat.
    return replace(general, margin=scan.margin) if orderly and not general.witness else general
