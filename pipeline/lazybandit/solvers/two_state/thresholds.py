"""Solve "play below z" for many z: exactly where its cuts are finitely many, else on a grid.

The result is a table in standard rewards: the rows of a `Switch`, with a column for each z.
"""

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.controller import MAX_CUTS, solve_controller
from lazybandit.solvers.two_state.grid_index import solve_on_grids

SUBSIDY, WORK, ERROR = range(3)


@inner_kernel
def _solve_exactly(
    chain: Chain, beta: float, thresholds: Floats, skip: float, cuts: Floats, table: Floats
) -> None:
    resume = -np.inf
    for i in range(len(thresholds)):
        if skip == 0 or thresholds[i] >= min(resume, 1.0):  # 1 has no other cuts
            subsidy, work, error = solve_controller(chain, beta, thresholds[i], cuts)
            table[SUBSIDY, i], table[WORK, i], table[ERROR, i] = subsidy, work, error
            if np.isnan(subsidy):
                resume = thresholds[i] + skip


def exact_thresholds(chain: Chain, beta: float, thresholds: Floats, skip: float = 0.0) -> Floats:
    """NaN where the cuts are too many, and for the thresholds up to `skip` above such a one."""
    table = np.full((3, len(thresholds)), np.nan)
    _solve_exactly(chain, beta, thresholds, skip, np.empty((4, MAX_CUTS)), table)
    return table


def solve_thresholds(chain: Chain, beta: float, thresholds: Floats, tol: float) -> Floats:
    table = exact_thresholds(chain, beta, thresholds)
    if (left := np.isnan(table[SUBSIDY])).any():
        table[:, left] = solve_on_grids(chain, beta, thresholds[left], tol)
    return table
