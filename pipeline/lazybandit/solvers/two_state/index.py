"""The Whittle index of a two-state arm."""

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.arm import Arm, reward_scale, standard_beliefs, standard_chain
from lazybandit.solvers.results import IndexTable
from lazybandit.solvers.two_state.switches import all_switches

_EPSILON = float(np.finfo(np.float64).eps)


def threshold_subsidies(arm: Arm, beta: float, beliefs: Floats, tol: float = 1e-4) -> IndexTable:
    """The subsidy at which each belief is indifferent, under the policy with that threshold.

    Every arm has these. They are its Whittle indices if those policies are optimal.
    """
    chain, (low, span) = standard_chain(arm), reward_scale(arm)
    if span == 0:
        return IndexTable(beliefs, np.full(len(beliefs), low), np.zeros(len(beliefs)), True)
    subsidy, _, error, _ = all_switches(chain, beta, standard_beliefs(arm, beliefs), tol)
    absolute = span * error + _EPSILON * abs(low)
    return IndexTable(beliefs, low + span * subsidy, absolute, bool(error.max() <= tol))


def two_state_index(arm: Arm, beta: float, beliefs: Floats, tol: float) -> IndexTable:
    return threshold_subsidies(arm, beta, beliefs, tol)
