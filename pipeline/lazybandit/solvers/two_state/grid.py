"""An arm on a grid of beliefs, and the refinement of that grid.

A belief between two nodes is shared between them, in the proportions that keep its mean. That
makes a finite arm whose values lie above the true ones, because those are convex. A grid is
refined where the policy lands often and the value bends.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints, inner_kernel, kernel
from lazybandit.model.beliefs import ACK, NACK, REST, Chain, update

MAX_ENTRIES = 30_000_000  # of the factors, which then take 240 MB
_MAX_CELLS = 200_000
_MOST_PIECES = 4  # into which one round cuts a cell; a coarse grid misjudges where its error lies
_NARROWEST = 1e-11  # below this, rounding hides a cell's slope
ERROR, WORST, WORST_SHARE = range(3)  # the rows of a table of errors, with a column for each cell


class Moves(NamedTuple):
    """Where each outcome leads from each node: arrays of shape (outcome, node)."""

    chance: Floats
    cell: Ints  # the node to the left of the next belief
    share: Floats  # that goes to the node on its right


@lru_cache(maxsize=64)
def first_nodes(chain: Chain, cells: int = 16) -> Floats:
    """Even cells over the beliefs that can follow a session, and the beliefs 0, q and 1."""
    low, high = sorted((chain.p00, chain.p10))
    even = (low + (high - low) * i / cells for i in range(cells + 1))
    nodes = [0.0]
    for mark in sorted([1.0, stationary(chain), *even]):
        if mark > nodes[-1] + _NARROWEST:
            nodes.append(mark)
    nodes[-1] = 1.0
    return np.array(nodes)


@inner_kernel
def stationary(chain: Chain) -> float:
    """q, or one half for the chain that has none."""
    leaving = 1 - chain.p00 + chain.p10
    return chain.p10 / leaving if leaving > 0 else 0.5


@inner_kernel
def locate(nodes: Floats, belief: float, near: int) -> tuple[int, float]:
    """The cell of a belief and its right node's share, found by walking from the cell `near`."""
    near = min(near, len(nodes) - 2)
    while near > 0 and belief < nodes[near]:
        near -= 1
    while near < len(nodes) - 2 and belief >= nodes[near + 1]:
        near += 1
    return near, (belief - nodes[near]) / (nodes[near + 1] - nodes[near])


@kernel
def moves_from(chain: Chain, beliefs: Floats, nodes: Floats) -> Moves:
    n = len(beliefs)
    chance, cell, share = np.empty((3, n)), np.empty((3, n), np.int64), np.empty((3, n))
    for outcome in (NACK, ACK, REST):
        near = len(nodes) // 2
        for i in range(n):
            chance[outcome, i], belief = update(chain, outcome, beliefs[i])
            near, share[outcome, i] = locate(nodes, belief, near)
            cell[outcome, i] = near
    return Moves(chance, cell, share)


@kernel
def backup(moves: Moves, beta: float, beliefs: Floats, price: float, values: Floats) -> Floats:
    """V_S and V_NS as two rows, from V at the nodes. A play costs `price`, and a rest is free."""
    chance, cell, share = moves
    result = np.zeros((2, len(beliefs)))
    for i in range(len(beliefs)):
        result[0, i] = 1 - beliefs[i] - price
        for outcome in range(3):
            j = cell[outcome, i]
            value = values[j] + share[outcome, i] * (values[j + 1] - values[j])
            result[int(outcome == REST), i] += beta * chance[outcome, i] * value
    return result


@kernel
def elimination_order(chain: Chain, nodes: Floats) -> Ints:
    """Each node's place in an order where the moves are short."""
    n = len(nodes)
    place = np.empty(n, np.int64)
    # A negatively correlated arm jumps across q, so its grid is folded there.
    q = stationary(chain) if chain.p00 < chain.p10 else np.inf
    low, high = 0, n - 1
    for p in range(n):
        if q - nodes[low] >= nodes[high] - q:
            place[low] = p
            low += 1
        else:
            place[high] = p
            high -= 1
    return place


@kernel
def policy_moves(moves: Moves, beta: float, plays: Bools) -> tuple[Ints, Floats]:
    """The targets and weights of βP, for the policy that plays at the nodes marked in `plays`."""
    chance, cell, share = moves
    n = len(plays)
    targets, weights = np.zeros((n, 4), np.int64), np.zeros((n, 4))
    for i in range(n):
        for outcome in range(3):
            if plays[i] != (outcome == REST):
                k, flow = 2 * (outcome % 2), beta * chance[outcome, i]
                targets[i, k], targets[i, k + 1] = cell[outcome, i], cell[outcome, i] + 1
                weights[i, k + 1] = flow * share[outcome, i]
                weights[i, k] = flow - weights[i, k + 1]
    return targets, weights


@kernel
def flows_of(moves: Moves, beta: float, plays: Bools, visits: Floats) -> Floats:
    """The discounted flow along each move, given the visits to each node and its action."""
    flows = np.zeros(moves.chance.shape)
    for outcome in range(3):
        for i in range(len(visits)):
            if plays[i] != (outcome == REST):
                flows[outcome, i] = visits[i] * beta * moves.chance[outcome, i]
    return flows


@kernel
def arrivals(moves: Moves, flows: Floats, n: int) -> Floats:
    """What the flows bring to each of the `n` nodes."""
    result = np.zeros(n)
    for outcome in range(len(flows)):
        for i in range(flows.shape[1]):
            j, share = moves.cell[outcome, i], moves.share[outcome, i]
            result[j] += flows[outcome, i] * (1 - share)
            result[j + 1] += flows[outcome, i] * share
    return result


@inner_kernel
def charge(errors: Floats, nodes: Floats, bends: Floats, moves: Moves, flows: Floats) -> float:
    """Charge each cell for the flow that lands in it, times the sag of the value below its chord.

    A slope that turns by `bends` within the cell allows a sag of width · t · (1 − t) · bend at
    the share t. Returns the total for the positive or the negative flows, whichever is larger.
    """
    over = under = 0.0
    for outcome in range(len(flows)):
        for i in range(flows.shape[1]):
            if flows[outcome, i] != 0:
                j, t = moves.cell[outcome, i], moves.share[outcome, i]
                error = flows[outcome, i] * (nodes[j + 1] - nodes[j]) * t * (1 - t) * bends[j]
                over, under = over + max(error, 0.0), under + max(-error, 0.0)
                errors[ERROR, j] += abs(error)
                if abs(error) > errors[WORST, j]:
                    errors[WORST, j], errors[WORST_SHARE, j] = abs(error), t
    return max(over, under)


@inner_kernel
def _pieces(wanted: float) -> int:
    return min(max(int(wanted + 0.7), 1), _MOST_PIECES)


@inner_kernel
def _count_pieces(roots: Floats, density: float) -> int:
    count = 0
    for root in roots:
        count += _pieces(density * root)
    return count


@kernel
def refine(nodes: Floats, errors: Floats, factor: float, growth: float) -> Floats:
    """Add the fewest nodes that should shrink the error by `factor`; none if that is impossible.

    Cutting a cell into k pieces divides its error by k², so k goes as the cube root of the error.
    One new node in each cell goes on its worst landing, where it removes that error outright.
    The factors may grow by `growth`, and do so at worst as the square of the cells.
    """
    cells = len(nodes) - 1
    roots = np.zeros(cells)
    total = total_root = largest = 0.0
    for j in range(cells):
        if errors[ERROR, j] > 0 and nodes[j + 1] - nodes[j] > _MOST_PIECES * _NARROWEST:
            roots[j] = errors[ERROR, j] ** (1 / 3)
            total += errors[ERROR, j]
            total_root += roots[j]
            largest = max(largest, roots[j])
    room = min(cells * np.sqrt(growth), _MAX_CELLS)
    if not 0 < total < np.inf or room <= 1.1 * cells:
        return nodes
    density = np.sqrt(factor * total_root / total)
    density = min(max(density, 2 / largest), 2 * _MOST_PIECES / largest)
    while _count_pieces(roots, density) > room:
        density *= 0.9

    finer = np.empty(_count_pieces(roots, density) + 1)
    size = 0
    for j in range(cells):
        pieces = _pieces(density * roots[j])
        width, worst = nodes[j + 1] - nodes[j], errors[WORST_SHARE, j]
        moved = min(max(int(worst * pieces + 0.5), 1), pieces - 1)
        if min(worst, 1 - worst) * width < _NARROWEST:
            moved = 0
        for k in range(pieces):
            finer[size] = nodes[j] + width * (worst if 0 < k == moved else k / pieces)
            size += 1
    finer[size] = nodes[cells]
    return finer
