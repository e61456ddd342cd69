"""The Whittle index of a two-state arm."""

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.arm import Arm, standard_form
from lazybandit.solvers.results import IndexTable, Verdict
from lazybandit.solvers.two_state.thresholds import solve_thresholds
from lazybandit.solvers.two_state.verdict import judge

_EPSILON = float(np.finfo(np.float64).eps)


def threshold_subsidies(arm: Arm, beta: float, beliefs: Floats, tol: float = 1e-4) -> IndexTable:
    """The subsidy at which each belief is indifferent, under the policy with that threshold.

    Every arm has these. They are its Whittle indices if those policies are optimal.
    """
    form = standard_form(arm, beta)
    low, span = form.scale
    if span == 0:
        return IndexTable(beliefs, np.full(len(beliefs), low), np.zeros(len(beliefs)), True)
    subsidy, _, error = solve_thresholds(form.chain, beta, form.beliefs(beliefs), tol)
    absolute = span * error + _EPSILON * abs(low)
    return IndexTable(beliefs, low + span * subsidy, absolute, bool(error.max() <= tol))


def two_state_index(arm: Arm, beta: float, beliefs: Floats, tol: float) -> IndexTable:
    form, unknown = standard_form(arm, beta), np.full(len(beliefs), np.inf)
    verdict = judge(form.chain, beta).verdict if form.scale.span else Verdict.CONSISTENT
    if verdict is Verdict.VIOLATED:
        return IndexTable(beliefs, np.full(len(beliefs), np.nan), unknown, False)
    table = threshold_subsidies(arm, beta, beliefs, tol)
    if verdict is Verdict.UNDECIDED:
        return IndexTable(beliefs, table.index, unknown, False)
    return table
