"""Share a belief among nodes, in proportions that keep its mean.

Any such shares bound a convex value from above. The best for a convex `height` solve

    minimise Σ share · height(node)   where   Σ share · node = belief,  share ≥ 0.

The first nodes are the certain beliefs, so the simplex method starts from a feasible point, and it
may stop anywhere. With a quadratic height, the answer is the belief's cell of the Delaunay
triangulation in that metric. The nearest node enters first, since among nodes that all but lie on
a line, as those of a long rest do, rounding can stop the method early.
"""

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel, kernel
from lazybandit.model.dynamics import PLAYING, Dynamics

MISMATCH = 1e-13  # the most by which the mean may miss an entry of the belief
_NEGLIGIBLE = 1e-14


def metric_of(dynamics: Dynamics) -> Floats:
    """A quadratic form that grows with the difference that two beliefs make to later rewards."""
    centre, shown = np.eye(dynamics.states) - 1 / dynamics.states, dynamics.signal[PLAYING]
    alike = shown / shown.mean(axis=0).clip(1e-9) @ shown.T  # how far two states signal alike

    def normalised(form: Floats) -> Floats:
        form = centre @ form @ centre
        return form / max(float(np.trace(form)), 1e-12)

    form = term = normalised(dynamics.reward.T @ dynamics.reward) + normalised(shown @ shown.T) / 10
    for _ in range(2 * dynamics.states):
        rested, played = (move @ term @ move.T for move in dynamics.move)
        term = centre @ (rested + played * alike) @ centre
        form = form + (term := term / max(4.0, 2 * float(np.trace(term))))
    return normalised(form) + 1e-7 * centre


def groups(keys: Ints) -> tuple[Ints, Ints]:
    """The first of each group of equal rows, and each row's group."""
    rows = np.ascontiguousarray(keys).view(np.dtype((np.void, 8 * keys.shape[1]))).ravel()
    return np.unique(rows, return_index=True, return_inverse=True)[1:]


def rounded(beliefs: Floats) -> Ints:
    return np.rint(beliefs / MISMATCH).astype(np.int64)


def distinct(beliefs: Floats) -> Floats:
    return beliefs[np.sort(groups(rounded(beliefs))[0])]


def share(nodes: Floats, metric: Floats, beliefs: Floats) -> tuple[Ints, Floats]:
    """The nodes that stand for each belief, and their shares. All are [belief, state]."""
    if len(metric) == 2:
        order = nodes[:, 0].argsort()
        line, at = nodes[order, 0], beliefs[:, 0]
        right = line.searchsorted(at).clip(1, len(line) - 1)
        below, above = at - line[right - 1], line[right] - at
        part = np.where(above <= MISMATCH, 1, below * (below > MISMATCH) / (below + above))
        return order[right[:, None] - (1, 0)], np.column_stack((1 - part, part))
    points = np.vstack((nodes, beliefs))
    firsts, back = groups(rounded(points))
    chosen, shares = np.zeros((len(firsts), len(metric)), np.int64), 0 * points[firsts]
    chosen[:, 0], shares[:, 0] = firsts, 1
    heights, new = (points @ metric * points).sum(axis=1), firsts >= len(nodes)
    columns, between = np.ascontiguousarray(nodes.T), firsts[new]
    chosen[new], shares[new] = _simplex(columns, heights, points[between], heights[between])
    return chosen[back[len(nodes) :]], shares[back[len(nodes) :]]


@kernel
def _simplex(
    nodes: Floats, heights: Floats, beliefs: Floats, floors: Floats
) -> tuple[Ints, Floats]:
    """`nodes` is [state, node], and `floors` holds the beliefs' own heights."""
    n, count = nodes.shape
    chosen, shares = np.empty((len(beliefs), n), np.int64), np.empty((len(beliefs), n))
    inverse, room, costs = np.empty((n, n)), np.empty((2, n)), np.empty(count)
    for k in range(len(beliefs)):
        for i in range(n):
            chosen[k, i], shares[k, i] = i, beliefs[k, i]
            for j in range(n):
                inverse[i, j] = i == j
        nearest, distance = _nearest(nodes, beliefs[k], costs)
        if distance <= MISMATCH:  # rounded to another multiple of it
            for i in range(n):
                chosen[k, i], shares[k, i] = nearest, i == 0
            continue
        _pivot(nodes, nearest, beliefs[k], chosen[k], shares[k], inverse, room)
        for _ in range(30 * n):
            excess = -floors[k]
            for i in range(n):
                excess += shares[k, i] * heights[chosen[k, i]]
            if excess < _NEGLIGIBLE:
                break
            best = _entering(nodes, heights, chosen[k], inverse, costs)
            if best < 0 or not _pivot(nodes, best, beliefs[k], chosen[k], shares[k], inverse, room):
                break
    return chosen, shares


@inner_kernel
def _nearest(nodes: Floats, belief: Floats, distances: Floats) -> tuple[int, float]:
    for j in range(len(distances)):
        distances[j] = 0.0
    for state in range(len(belief)):
        entry, row = belief[state], nodes[state]
        for j in range(len(distances)):
            distances[j] = max(distances[j], abs(row[j] - entry))
    best, least = 0, np.inf
    for j in range(len(distances)):
        if distances[j] < least:
            best, least = j, distances[j]
    return best, least


@inner_kernel
def _entering(nodes: Floats, heights: Floats, chosen: Ints, inverse: Floats, costs: Floats) -> int:
    """The node that lies farthest below the plane through the chosen ones, or −1."""
    for j in range(len(costs)):
        costs[j] = heights[j]
    for state in range(len(chosen)):
        slope, row = 0.0, nodes[state]
        for i in range(len(chosen)):
            slope += heights[chosen[i]] * inverse[i, state]
        for j in range(len(costs)):
            costs[j] -= slope * row[j]
    for node in chosen:
        costs[node] = 0
    best, lowest = -1, -_NEGLIGIBLE
    for j in range(len(costs)):
        if costs[j] < lowest:
            best, lowest = j, costs[j]
    return best


@inner_kernel
def _pivot(
    nodes: Floats,
    node: int,
    belief: Floats,
    chosen: Ints,
    shares: Floats,
    inverse: Floats,
    room: Floats,
) -> bool:
    """Bring a node in, unless rounding would move the mean."""
    n, direction, after = len(chosen), room[0], room[1]
    out, step = -1, np.inf
    for i in range(n):
        direction[i] = 0
        for state in range(n):
            direction[i] += inverse[i, state] * nodes[state, node]
        if direction[i] > 1e-9 and (shares[i] + 1e-17) / direction[i] < step:
            out, step = i, (shares[i] + 1e-17) / direction[i]
    if out < 0:
        return False
    step = shares[out] / direction[out]
    for i in range(n):
        after[i] = 0.0 if i == out else max(shares[i] - step * direction[i], 0.0)
    for state in range(n):
        mean = step * nodes[state, node]
        for i in range(n):
            mean += after[i] * nodes[state, chosen[i]]
        if not abs(mean - belief[state]) <= MISMATCH:
            return False
    for state in range(n):
        lead = inverse[out, state] / direction[out]
        for i in range(n):
            inverse[i, state] -= direction[i] * lead
        inverse[out, state], shares[state] = lead, after[state]
    chosen[out], shares[out] = node, step
    return True
