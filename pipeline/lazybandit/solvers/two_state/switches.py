"""Where each threshold z switches: exactly if its controller closes, and on a grid if not.

The result is a table in standard rewards, with a column for each z that is NaN until it is solved.
"""

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.two_state.certificate import bellman_residual
from lazybandit.solvers.two_state.controller import room_for_cuts, solve_controller
from lazybandit.solvers.two_state.grid import first_nodes
from lazybandit.solvers.two_state.grid_index import solve_on_grid

SUBSIDY = 0  # at which z is indifferent under "play below z"
WORK = 1  # the marginal work g there
ERROR = 2  # of the subsidy as the index of z
SHORTFALL = 3  # by which that policy fails its optimality check, beyond the numerical error


@inner_kernel
def _solve_closed(
    chain: Chain, beta: float, thresholds: Floats, skip: float, cuts: Floats, table: Floats
) -> None:
    resume = -np.inf
    for i in range(len(thresholds)):
        if skip > 0 and thresholds[i] < min(resume, 1.0):  # 1 always closes
            continue
        controller = solve_controller(chain, beta, thresholds[i], cuts)
        if controller.size == 0:
            resume = thresholds[i] + skip
            continue
        residual = bellman_residual(chain, beta, controller, cuts)
        # `rounding` is a likely size, which a billion thresholds will pass now and then.
        shortfall = 0.0 if residual <= 16 * controller.rounding else residual
        table[SUBSIDY, i], table[WORK, i] = controller.subsidy, controller.work
        table[ERROR, i] = controller.rounding + shortfall / (1 - beta) / abs(controller.work)
        table[SHORTFALL, i] = shortfall


def closed_switches(chain: Chain, beta: float, thresholds: Floats, skip: float = 0.0) -> Floats:
    """Solve the thresholds whose controllers close, passing over `skip` after one that does not."""
    table = np.full((4, len(thresholds)), np.nan)
    _solve_closed(chain, beta, thresholds, skip, room_for_cuts(), table)
    return table


def _on_grid(chain: Chain, beta: float, z: float, tol: float, nodes: Floats) -> tuple[float, ...]:
    subsidy, work, error, residual, _ = solve_on_grid(chain, beta, z, tol, nodes)
    if residual <= tol:
        return subsidy, work, error, 0.0
    if error > tol and tol < 1e-4:  # the grid ran out before it could turn to the optimality check
        subsidy, work, looser, residual = _on_grid(chain, beta, z, 10 * tol, nodes)
        return subsidy, work, max(looser, 10 * tol), residual
    return subsidy, work, error + residual / (1 - beta), residual


def solve_on_grids(
    chain: Chain, beta: float, thresholds: Floats, tol: float, table: Floats, which: list[int]
) -> None:
    """Fill in the columns `which` of `table`."""
    if not which:
        return
    nodes = first_nodes(chain)
    for i in which:
        table[:, i] = _on_grid(chain, beta, thresholds[i], tol, nodes)


def finer_work(chain: Chain, beta: float, z: float, tol: float) -> float:
    """g on a finer grid than `tol` asks for, unless that is very fine already."""
    return solve_on_grid(chain, beta, z, max(tol / 30, min(tol, 1e-5)), first_nodes(chain)).work


def all_switches(chain: Chain, beta: float, thresholds: Floats, tol: float) -> Floats:
    table = closed_switches(chain, beta, thresholds)
    still_open = np.isnan(table[SUBSIDY]).nonzero()[0].tolist()
    solve_on_grids(chain, beta, thresholds, tol, table, still_open)
    return table
