"""Where each threshold switches: exactly if its controller closes, and on a grid if not."""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.beliefs import Chain
from lazybandit.solvers.controller import bellman_residual, room_for_cuts, solve_controller
from lazybandit.solvers.grid import first_nodes
from lazybandit.solvers.grid_index import solve_on_grid


class Switches(NamedTuple):
    """For each threshold z, in standard rewards. An unsolved threshold has NaN for its subsidy."""

    subsidy: Floats  # at which z is indifferent under "play below z"
    work: Floats  # the marginal work g there
    error: Floats  # of the subsidy as the index of z
    shortfall: Floats  # by which that policy fails its optimality check, beyond the numerical error


@inner_kernel
def _solve_closed(
    chain: Chain, beta: float, thresholds: Floats, skip: float, cuts: Floats, table: Floats
) -> None:
    resume = -np.inf
    for i in range(len(thresholds)):
        table[0, i] = np.nan
        if skip > 0 and thresholds[i] < resume:
            continue
        controller = solve_controller(chain, beta, thresholds[i], cuts)
        if controller.size == 0:
            resume = thresholds[i] + skip
            continue
        residual = bellman_residual(chain, beta, controller, cuts)
        shortfall = 0.0 if residual <= controller.rounding else residual
        table[0, i], table[1, i], table[3, i] = controller.subsidy, controller.work, shortfall
        table[2, i] = controller.rounding + shortfall / (1 - beta) / abs(controller.work)


def closed_switches(chain: Chain, beta: float, thresholds: Floats, skip: float = 0.0) -> Switches:
    """Solve the thresholds whose controllers close, passing over `skip` after one that does not."""
    table = np.zeros((4, len(thresholds)))
    _solve_closed(chain, beta, thresholds, skip, room_for_cuts(), table)
    return Switches(*table)


def solve_on_grids(
    chain: Chain, beta: float, thresholds: Floats, tol: float, switches: Switches, which: list[int]
) -> None:
    """Fill in the entries `which` of `switches`."""
    if not which:
        return
    nodes = first_nodes(chain)
    for i in which:
        found = solve_on_grid(chain, beta, thresholds[i], tol, nodes)
        shortfall = found.residual if found.residual > tol else 0.0
        switches.subsidy[i], switches.work[i] = found.subsidy, found.work
        switches.error[i] = found.error + shortfall / (1 - beta)
        switches.shortfall[i] = shortfall
