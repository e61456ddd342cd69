"""The Whittle index W(π): the subsidy at which playing and resting are worth the same."""

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Floats
from lazybandit.errors import InputError
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.solvers.finite.verdict import finite_index
from lazybandit.solvers.results import IndexTable
from lazybandit.solvers.two_state.index import two_state_index


def table_beliefs(beliefs: ArrayLike | None) -> Floats:
    """The user's beliefs, or 0, 0.01, ..., 1."""
    return np.arange(101) / 100 if beliefs is None else checks.beliefs("beliefs", beliefs)


def check_kind(arm: object) -> None:
    if not isinstance(arm, Arm | FiniteArm | MultiStateArm):
        raise InputError(f"arm is {arm!r}, but it must be an Arm, a FiniteArm or a MultiStateArm.")


def whittle_index(
    arm: Arm | FiniteArm | MultiStateArm,
    beta: float,
    beliefs: ArrayLike | None = None,
    *,
    tol: float = 1e-4,
) -> IndexTable:
    """The index at each belief, with its absolute error. `tol` is relative to |R1 − R0|.

    A FiniteArm or a MultiStateArm takes no `beliefs`: its table covers all of its states.
    """
    beta, tol = checks.discount("beta", beta), checks.positive("tol", tol)
    if not isinstance(arm, Arm):
        check_kind(arm)
        if beliefs is not None:
            raise InputError(
                f"beliefs were given, but a {type(arm).__name__} is indexed by state. "
                "Leave them out."
            )
        return finite_index(arm, beta, tol)
    return two_state_index(arm, beta, table_beliefs(beliefs), tol)
