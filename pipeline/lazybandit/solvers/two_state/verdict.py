"""The verdict on a two-state arm: a theorem, else an enclosure, else a scan of the slack."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lazybandit.model.arm import Arm, StandardForm, standard_form
from lazybandit.model.beliefs import Chain
from lazybandit.proofs.enclosure import proved_by_enclosure
from lazybandit.proofs.theorems import covered_by_theorem
from lazybandit.solvers.results import Indexability, Verdict, Witness
from lazybandit.solvers.two_state.margin import find_margin
from lazybandit.solvers.two_state.slack import scan_slack

_BY_THEOREM = Indexability(Verdict.CONSISTENT, math.nan, True, None, 0.0, 0.0, "theorem")
_BY_ENCLOSURE = replace(_BY_THEOREM, proved_by="enclosure")


def two_state_verdict(arm: Arm, beta: float, tol: float, margin: bool) -> Indexability:
    form = standard_form(arm, beta)
    if form.scale.span == 0:  # every belief switches at the one reward
        return replace(_BY_THEOREM, margin=1.0) if margin else _BY_THEOREM
    found = judge(form.chain, beta)
    if found.proved_by is None:
        witness = found.witness and _in_user_units(found.witness, form)
        found = replace(found, witness=witness, error=form.scale.span * found.error)
    if margin:
        value, resolution = find_margin(form.chain, beta, tol)
        found = replace(found, margin=value, resolution=found.resolution or resolution)
    return found


@lru_cache(maxsize=256)  # the index needs it too
def judge(chain: Chain, beta: float) -> Indexability:
    """In standard rewards, and without the margin. Each step has a fixed limit on its work."""
    if covered_by_theorem(chain, beta):
        return _BY_THEOREM
    if proved_by_enclosure(chain, beta):
        return _BY_ENCLOSURE
    curve, slack, clear, error = scan_slack(chain, beta)
    verdict, witness = Verdict.CONSISTENT if clear else Verdict.UNDECIDED, None
    if slack < 0 and beta < 1:
        from lazybandit.solvers.two_state.violation import find_violation  # SciPy loads slowly

        if witness := find_violation(chain, beta, curve):
            verdict, error = Verdict.VIOLATED, math.inf
    resolution = float(np.diff(curve.nodes).max())
    return Indexability(verdict, math.nan, slack > 0, witness, resolution, error, None, slack)


def _in_user_units(witness: Witness, form: StandardForm) -> Witness:
    assert isinstance(witness.belief, float)
    scale, (low, high), (rest, play) = form.scale, witness.subsidies, witness.advantages
    return Witness(
        (scale.user(low), scale.user(high)),
        (scale.span * rest, scale.span * play),
        scale.span * witness.error,
        scale.user(witness.curve_subsidies),
        scale.span * witness.curve_advantages,
        round(form.beliefs(witness.belief), 15),
    )
