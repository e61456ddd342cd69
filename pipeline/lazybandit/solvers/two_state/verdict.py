"""The verdict on a two-state arm."""

from dataclasses import replace

from lazybandit.model.arm import Arm, reward_scale, standard_chain
from lazybandit.proofs.theorems import covered_by_theorem
from lazybandit.solvers.results import Indexability, Verdict
from lazybandit.solvers.two_state.general import general_check
from lazybandit.solvers.two_state.scan import scan_thresholds


def two_state_verdict(arm: Arm, beta: float, tol: float, margin: bool) -> Indexability:
    if not covered_by_theorem(standard_chain(arm), beta):
        return _scanned(arm, beta, tol)
    if margin:
        return replace(_scanned(arm, beta, tol), proved_by="theorem")
    return Indexability(Verdict.CONSISTENT, float("nan"), True, None, 0.0, 0.0, "theorem")


def _scanned(arm: Arm, beta: float, tol: float) -> Indexability:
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
