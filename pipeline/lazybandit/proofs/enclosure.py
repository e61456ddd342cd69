"""Prove one arm indexable, by enclosing the slope of its value for every threshold z.

With w = −V′ under "play below z", and M an average of w over the beliefs that follow a play,

    w = 1 + βd·Mw on [0, z],   w = βm·w∘γ on (z, 1],   J = 1 + βd·Mw − βm·w∘γ.

The arm is indexable if the integral of J is positive on both sides of every z. Two decreasing step
functions enclose w for all z in a *run* of cells. Both branches then decrease too, so they are
highest at a cell's left end and lowest at its right end. docs/theory.md has the proof.

Rounding: every next belief is moved outwards by `_SHIFT`, and every bound by `_WIDENING` times the
largest |w|. Each is over a hundred times what rounding can do on the finest grid.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints, inner_kernel
from lazybandit.model.beliefs import Chain
from lazybandit.proofs.nodes import nodes_around_q

LOW, HIGH = 0, 1
_SHIFT, _WIDENING = 1e-12, 2e-10
_HALVINGS = (2, 4, 6)
_BUDGET = 400_000  # updates of a cell, for each grid


class Steps(NamedTuple):
    """How one step of the slope equation reads a step function, at each node."""

    nodes: Floats
    cells: Ints  # [side, node, outcome]: that bound w from this side after an ACK, a NACK, a rest
    terms: Floats  # [side, node, :]: the weights of w in those cells
    spread: float  # the weight of the integral of w between the first two
    play_flips: bool  # whether a lower bound on playing needs an upper bound on w
    rest_flips: bool
    largest: float  # of |w|


def steps_of(chain: Chain, beta: float, nodes: Floats) -> Steps:
    p00, p10, rho0, rho1, shift, memory = chain
    d, likes = p00 - p10, np.array([[rho0, 1 - rho0], [rho1, 1 - rho1]])
    bad, good = nodes[:, None] * likes[0], (1 - nodes[:, None]) * likes[1]
    posteriors = np.where(likes[0] > 0, 1.0, 0.0) * np.ones_like(bad)  # where the chance is 0
    np.divide(bad, bad + good, out=posteriors, where=bad + good > 0)
    if rho0 == rho1:
        posteriors[:] = nodes[:, None]
    after = np.column_stack((p10 + d * posteriors, shift + memory * nodes))
    cells = np.array([nodes[1:-1].searchsorted(after + by) for by in (_SHIFT, -_SHIFT)])
    below = rho0 + (rho1 - rho0) * posteriors  # P(U ≤ the posterior)
    spread = beta * (rho1 - rho0)
    terms = np.full(cells.shape, beta * memory)
    inside = spread * (after - nodes[cells])  # the part of the integral within those cells
    terms[..., 0] = beta * d * below[:, 0] - inside[..., 0]
    terms[..., 1] = beta * d * (1 - below[:, 1]) + inside[..., 1]
    largest = 1 / (1 - beta * max(abs(d), abs(memory)))
    return Steps(nodes, cells, terms, spread, d < 0, memory < 0, largest)


@inner_kernel
def tighten(steps: Steps, first: int, end: int, w: Floats, work: Floats) -> tuple[bool, float]:
    """Apply the slope equation to the bounds `w`, for thresholds in the cells first ≤ i < end.

    Returns whether the old bounds prove those thresholds optimal, and the new bounds' mean gap.
    `work` has six rows of a node each.
    """
    nodes, cells, terms, n = steps.nodes, steps.cells, steps.terms, w.shape[1]
    area, play, rest = work[0:2], work[2:4], work[4:6]
    low = high = 0.0
    for i in range(n):
        area[LOW, i], area[HIGH, i] = low, high
        width = nodes[i + 1] - nodes[i]
        low, high = low + w[LOW, i] * width, high + w[HIGH, i] * width
    for side in range(2):
        p, r = side ^ steps.play_flips, side ^ steps.rest_flips
        widening = (2 * side - 1) * _WIDENING * steps.largest
        for i in range(n):
            at = np.uint64(i + 1 - side)
            ack, nack = np.uint64(cells[p, at, 0]), np.uint64(cells[p, at, 1])
            ends = terms[p, at, 0] * w[p, ack] + terms[p, at, 1] * w[p, nack]
            play[side, i] = 1 + widening + ends + steps.spread * (area[p, nack] - area[p, ack])
            rest[side, i] = widening + terms[r, at, 2] * w[r, np.uint64(cells[r, at, 2])]

    least, left, right, lowest, highest, gap = np.inf, 0.0, 0.0, np.inf, -np.inf, 0.0
    for i in range(n):
        j = n - 1 - i
        if first <= i < end:
            least = min(least, play[LOW, i] - rest[HIGH, i])
        if i >= end:
            right += (play[LOW, i] - rest[HIGH, i]) * (nodes[i + 1] - nodes[i])
            least = min(least, right)
        if j < first:
            left += (play[LOW, j] - rest[HIGH, j]) * (nodes[j + 1] - nodes[j])
            least = min(least, left)
        low = min(play[LOW, i] if i < end else np.inf, rest[LOW, i] if i >= first else np.inf)
        high = max(play[HIGH, j] if j < end else -np.inf, rest[HIGH, j] if j >= first else -np.inf)
        lowest, highest = min(lowest, low), max(highest, high)
        w[LOW, i], w[HIGH, j] = max(w[LOW, i], lowest), min(w[HIGH, j], highest)
        gap += w[HIGH, j] - w[LOW, i]
    return least > 0, gap / n


@inner_kernel
def _prove_runs(
    steps: Steps, proved: Bools, last: bool, runs: Ints, bounds: Floats, work: Floats
) -> bool:
    """Halve each run that fails, and mark the cells of those that pass. False to give up."""
    n, top, budget = len(proved), 0, _BUDGET
    runs[0, 0], runs[0, 1] = 0, n
    while top >= 0:
        first, end = runs[top, 0], runs[top, 1]
        while first < end and proved[first]:
            first += 1
        while first < end and proved[end - 1]:
            end -= 1
        passed, gap = first == end, np.inf
        while not passed:
            passed, narrower = tighten(steps, first, end, bounds[top], work)
            budget -= n
            if budget < 0:
                return False
            if narrower > gap * (1 - (0.05 if end - first == 1 else 0.3) / steps.largest):
                break
            gap = narrower
        if passed or end - first == 1:
            if last and not passed:
                return False
            for i in range(first, end):
                proved[i] = passed
            top -= 1
            continue
        middle = (first + end) // 2
        near = int(middle < n // 2)  # the half nearer q is likelier to fail, so it goes first
        runs[top + 1 - near, 0], runs[top + 1 - near, 1] = first, middle
        runs[top + near, 0], runs[top + near, 1] = middle, end
        for side in range(2):
            for i in range(n):
                bounds[top + 1, side, i] = bounds[top, side, i]
        top += 1
    return True


def proved_by_enclosure(chain: Chain, beta: float) -> bool:
    """True is a proof that the arm is indexable, with threshold policies. False proves nothing."""
    if beta * max(abs(chain.p00 - chain.p10), abs(chain.memory)) > 1 - 1e-4:
        return False  # the bounds would close too slowly
    proved = np.zeros(1, np.bool_)
    for halvings in _HALVINGS:
        steps = steps_of(chain, beta, nodes_around_q(chain, halvings))
        n = len(steps.nodes) - 1
        proved, depth = proved.repeat(n // len(proved)), n.bit_length() + 2
        bounds, runs = np.empty((depth, 2, n)), np.empty((depth, 2), np.int64)
        bounds[0, LOW], bounds[0, HIGH] = -1.001 * steps.largest, 1.001 * steps.largest
        last = halvings == _HALVINGS[-1]
        if not _prove_runs(steps, proved, last, runs, bounds, np.empty((6, n))):
            return False
        if proved.all():
            return True
    return False
