"""The slack of every threshold of a grid, in one elimination of the equation for the slope of V.

Going from a threshold z to a belief on either side, the advantage V_S − V_NS changes by some share
of its total variation on the way. The *slack* of z is the least such share. It is negative just
where "play below z" is not optimal at its own subsidy, however shallow the failure.

Let δ be the drop of V across each cell, and h the cells' widths. A cell that plays has
A_play δ = h, and one that rests has A_rest δ = 0. The drop of the advantage is
u = A_rest δ where the policy plays. So with B = A_play A_rest⁻¹, the threshold at node j solves the
leading j × j block of B u = h. Gauss–Jordan elimination passes through all of those blocks, and its
right-hand side is then the advantage's drop across every cell. One more row gives the subsidy.

No subsidy enters the equation, and it is regular at β = 1.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.beliefs import REST, Chain
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.solvers.two_state.grid import Moves, moves_from

# Each grid's halvings, and the slack that it must show beyond twice the change from the one before.
_GRIDS = ((4, 0.4), (5, 0.1), (6, 0.0))
_MOST_NODES = 4200  # of one more grid, for a slack that is positive but not clearly so
_EDGE = 2e-3  # nearer to 0 or 1, the grid's wide last cell passes for feedback


class Curve(NamedTuple):
    """For the threshold at each node."""

    nodes: Floats
    subsidy: Floats  # at which that node is indifferent
    slack: Floats


@inner_kernel
def _subtract(target: Floats, source: Floats, times: float) -> None:
    for i in range(len(target)):
        target[i] -= times * source[i]


@inner_kernel
def _fill(moves: Moves, beta: float, play: Floats, rest: Floats) -> None:
    """The transposes of A_play and A_rest. `play` has a last column, for the subsidy."""
    n = len(rest)
    for outcome in range(3):
        matrix = rest if outcome == REST else play
        for i in range(n + 1):  # the chance of landing in each cell's left and right node
            flow = beta * moves.chance[outcome, i]
            j, share = moves.cell[outcome, i], moves.share[outcome, i]
            for k, part in ((j - 1, flow * (1 - share)), (j, flow * share)):
                if k >= 0:
                    if i < n:
                        matrix[k, i] += part
                    if i > 0:
                        matrix[k, i - 1] -= part
                    else:
                        play[k, n] += -part if outcome == REST else part
    for k in range(n - 2, -1, -1):  # a landing to the right of a cell includes its drop
        _subtract(play[k], play[k + 1], -1.0)
        _subtract(rest[k], rest[k + 1], -1.0)
    for k in range(n):
        for i in range(n):  # restore the zeros that rounding spoilt, for elimination to skip
            if abs(rest[k, i]) < 1e-15:
                rest[k, i] = 0.0
            if abs(play[k, i]) < 1e-15:
                play[k, i] = 0.0
        play[k, k] += 1
        rest[k, k] += 1


@inner_kernel
def _divide(table: Floats, rest: Floats) -> None:
    """Replace `table` by rest⁻¹ · table. A rest has few entries, and elimination adds few."""
    n = len(rest)
    for i in range(n):
        for k in range(i):
            if rest[i, k] != 0:
                times = rest[i, k] / rest[k, k]
                _subtract(rest[i, k + 1 :], rest[k, k + 1 :], times)
                _subtract(table[i], table[k], times)
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            if rest[i, k] != 0:
                _subtract(table[i], table[k], rest[i, k])
        _subtract(table[i], table[i], 1 - 1 / rest[i, i])


@inner_kernel
def _slack(drops: Floats, node: int) -> float:
    least = 1.0
    for start, stop, step in ((node, len(drops), 1), (node - 1, -1, -1)):
        net = total = 0.0
        for i in range(start, stop, step):
            net, total = net + drops[i], total + abs(drops[i])
            if net < least * total:
                least = net / total
    return least


@inner_kernel
def _eliminate(table: Floats, drops: Floats, curve: Curve) -> None:
    n = len(table)
    for j in range(n):
        column = table[j]
        column[n] += 1
        for k in range(j):
            if column[k] != 0:
                _subtract(column, table[k], column[k])
        pivot = column[j]
        column[j] -= 1
        _subtract(column, column, 1 - 1 / pivot)
        _subtract(drops, column, drops[j])
        curve.subsidy[j + 1], curve.slack[j + 1] = drops[n], _slack(drops[:n], j + 1)


def solve_curve(chain: Chain, beta: float, nodes: Floats) -> Curve:
    n = len(nodes) - 1
    table, rest, curve = np.zeros((n, n + 1)), np.zeros((n, n)), Curve(nodes, *np.ones((2, n + 1)))
    _fill(moves_from(chain, nodes, nodes), beta, table, rest)
    _divide(table, rest)
    _eliminate(table, np.append(np.diff(nodes), 1.0), curve)
    curve.slack[np.minimum(nodes, 1 - nodes) < _EDGE] = 1.0
    return curve


class Scan(NamedTuple):
    curve: Curve  # on the finest grid
    slack: float
    clear: bool  # the slack is positive by more than the grid explains
    error: float  # the most that a subsidy moved from the grid before


def scan_slack(chain: Chain, beta: float) -> Scan:
    """Halve the cells until the sign of the least slack is clear."""
    curve = solve_curve(chain, beta, nodes_around_q(chain, _GRIDS[0][0] - 1))
    for halvings, least in _GRIDS:
        coarse, curve = curve, solve_curve(chain, beta, nodes_around_q(chain, halvings))
        slack = float(curve.slack.min())
        doubt = 2 * abs(slack - coarse.slack.min()) + least
        if slack > doubt or (halvings > _GRIDS[0][0] and least - doubt > slack > -1):
            break
    if 0 < slack <= doubt and len(curve.nodes) <= _MOST_NODES // 2:
        # Wide cells pass for feedback and lower the slack. So now only a fall raises doubt.
        coarse, curve = curve, solve_curve(chain, beta, nodes_around_q(chain, halvings + 1))
        slack, doubt = float(curve.slack.min()), 2 * max(slack - curve.slack.min(), 0)
    error = float(np.abs(curve.subsidy[::2] - coarse.subsidy).max())
    return Scan(curve, slack, bool(slack > doubt), error)
