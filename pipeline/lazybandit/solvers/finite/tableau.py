"""The whole path of optimal policies of a finite process, in O(n³) and mostly matrix products.

Let X[i, j] be the change in the advantage of state i for a unit bonus in state j, under the
current policy. A switch changes X by an outer product. These are collected, and subtracted a
block at a time. Nothing in that is trusted: afterwards, the values at every end of a piece are put
into the optimality equation, and what they miss it by is the path's rounding error.

At β = 1 a switch may split the chain into two recurrent classes with the same average. Their
relative values can then move apart at a fixed subsidy, and the path follows that until another
switch joins the classes. So the index is flat there, as is the limit of the discounted one.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints, inner_kernel
from lazybandit.solvers.finite.path import ROUNDING, SWITCHES_PER_STATE, Pieces
from lazybandit.solvers.finite.process import Process, no_single_average

_BLOCK = 48  # switches between two updates of X
_CHECKS = 128
_SINGULAR = 1e-9  # at β = 1, a smaller pivot means two recurrent classes
_POSTPONED, _UPDATES = range(2)  # the entries of `state`


class SubsidyPath(NamedTuple):
    whole: Pieces
    relative: Floats  # the values [state, checked end], with those of state 0 at 0

    @property
    def states(self) -> int:
        return int(self.whole.advantages.shape[1])

    def pieces(self) -> list[Pieces]:
        return [self.whole]


def trace(process: Process, beta: float, all_values: bool = True) -> SubsidyPath:
    """Rewards must be standard. At β = 1, always playing must have one recurrent class.

    Without `all_values`, a long path is checked at some ends only. Rounding carries on along it.
    """
    from scipy.linalg.blas import dgemm
    from scipy.linalg.lapack import dgetrf, dgetrs

    rest, play = (m if isinstance(m, np.ndarray) else m.toarray() for m in process.moves)
    n, rewards, size = process.choosable, process.rewards, len(play)
    system, change = np.empty((size, size)), np.empty((n, size))
    _equations(rest, play, beta, system, change)
    factors, swaps, _ = dgetrf(system.T, overwrite_a=True)
    solved = dgetrs(factors, swaps, change.T, overwrite_b=True)[0].T
    x, lines = np.ascontiguousarray(solved[:, :n]), np.empty((2, n))
    first, state = _first_piece(solved, rewards, lines), np.array([-1, 0])
    spread = float(np.abs(solved).sum(axis=1).max()) if beta == 1 else 0.0

    plays, updates = np.ones(n, np.bool_), np.empty((2, _BLOCK + 2, n))
    ends, table, used = np.empty(n + 2 * _BLOCK), np.empty((2, n + 2 * _BLOCK, n)), 0
    ends[0], table[0, 0] = first, lines[0]
    while True:
        used, finished = _follow(x, lines, plays, state, updates, beta == 1, ends, table, used)
        if finished or used > SWITCHES_PER_STATE * n:
            break
        columns, rows = updates[:, : state[_UPDATES]]
        dgemm(-1.0, rows.T, columns.T, 1.0, x.T, trans_b=True, overwrite_c=True)
        if used + _BLOCK + 3 > len(ends):
            ends, table = np.tile(ends, 2), np.tile(table, (1, 2, 1))
    ends, advantages, work = ends[: used + 1], table[0, : used + 1], table[1, :used]

    stride = 1 if all_values else 1 + used // _CHECKS
    checked = np.arange(0, used + stride, stride).clip(max=used)
    prices, claimed = ends[checked], advantages[checked]
    earned, noise = np.empty((len(checked), size)), np.empty(len(checked))
    _earned(rewards, prices, claimed, earned)
    values = dgetrs(factors, swaps, earned.T, trans=1, overwrite_b=True)[0].T
    levels, values[:, 0] = values[:, 0].copy(), 0
    after_rest, after_play = (np.ascontiguousarray(values @ moves.T) for moves in process.moves)
    _residuals(rewards, beta, prices, claimed, levels, values, after_rest, after_play, noise)
    # Of an error in the equations, into an advantage. At β = 1 this is an estimate.
    reach = 2 / (1 - beta) if beta < 1 else 8 * (1 + spread + np.abs(work).max(axis=1))
    rounding = reach * np.maximum(noise[:-1], noise[1:]).repeat(stride)[:used]
    if not finished or plays.any():
        if state[_POSTPONED] >= 0:
            raise no_single_average("under its best policy at some subsidy")
        rounding[-1] = np.inf
    return SubsidyPath(Pieces(ends, advantages, work, rounding), values.T)


@inner_kernel
def _equations(rest: Floats, play: Floats, beta: float, system: Floats, change: Floats) -> None:
    """I − βP for always playing, and β(P_play − P_rest). Column 0 stands for the level."""
    for i in range(len(system)):
        for j in range(len(system)):
            system[i, j] = -beta * play[i, j]
        system[i, i] += 1
        system[i, 0] = 1
    for i in range(len(change)):
        for j in range(len(system)):
            change[i, j] = beta * (play[i, j] - rest[i, j])
        change[i, 0] = 0


@inner_kernel
def _first_piece(x: Floats, rewards: Floats, lines: Floats) -> float:
    """A subsidy below every switch. Fills in the advantages there, and the marginal work."""
    n, first = len(x), np.inf
    for i in range(n):
        advantage, work = rewards[1, i] - rewards[0, i], 1.0
        for j in range(x.shape[1]):
            advantage += x[i, j] * rewards[1, j]
        for j in range(n, x.shape[1]):  # a row of X sums to 0
            work -= x[i, j]
        lines[0, i], lines[1, i] = advantage, work
        first = min(first, advantage / work - 1)
    for i in range(n):
        lines[0, i] -= first * lines[1, i]
    return first


@inner_kernel
def _current(start: Floats, weights: Floats, vectors: Floats, k: int, made: int) -> None:
    """Put a row or a column of the current X in vectors[made], from that of the last block."""
    result = vectors[made]
    for i in range(len(result)):
        result[i] = start[i]
    for b in range(made):
        weight, vector = weights[b, k], vectors[b]
        for i in range(len(result)):
            result[i] -= weight * vector[i]


@inner_kernel
def _switch(
    x: Floats, work: Floats, plays: Bools, updates: Floats, made: int, k: int, average: bool
) -> bool:
    """Switch state k, unless that is singular. Then only its column is left in the updates."""
    columns, rows, sign = updates[0], updates[1], 1.0 if plays[k] else -1.0
    _current(x[:, k], rows, columns, k, made)
    pivot = 1 + sign * columns[made, k]
    if average and pivot < _SINGULAR:
        return False
    _current(x[k], columns, rows, k, made)
    old = work[k]
    for i in range(len(work)):
        columns[made, i] *= sign / pivot
        work[i] -= columns[made, i] * old
    work[k], plays[k] = old / pivot, not plays[k]
    return True


@inner_kernel
def _follow(
    x: Floats,
    lines: Floats,
    plays: Bools,
    state: Ints,
    updates: Floats,
    average: bool,
    ends: Floats,
    table: Floats,
    used: int,
) -> tuple[int, bool]:
    """Add one block of pieces to `ends` and `table`. Also says whether the path has ended."""
    advantage, work, n = lines[0], lines[1], len(plays)
    made, postponed = 0, state[_POSTPONED]
    while made < _BLOCK:
        if postponed >= 0 and _switch(x, work, plays, updates, made, postponed, average):
            made, postponed = made + 1, -1
        fall, noise = table[1, used], ROUNDING  # of the advantages, along this piece
        for i in range(n):
            fall[i] = work[i] if postponed < 0 else -updates[0, made, i]
            noise = max(noise, ROUNDING * abs(fall[i]))
        noise *= 1e4 if average else 2
        nearest, width = -1, np.inf
        for i in range(n):
            closing = (fall[i] if plays[i] else -fall[i]) > noise and i != postponed
            if closing and advantage[i] / fall[i] < width:
                nearest, width = i, advantage[i] / fall[i]
        width = max(width, 0.0) if nearest >= 0 else 1.0
        for i in range(n):
            advantage[i] -= width * fall[i]
            table[0, used + 1, i] = advantage[i]
        ends[used + 1] = ends[used] + (width if postponed < 0 else 0.0)
        used += 1
        state[_POSTPONED] = postponed
        if nearest < 0:
            return used, True
        if _switch(x, work, plays, updates, made, nearest, average):
            made += 1
        elif postponed < 0:
            postponed = nearest
        else:
            return used, True  # three recurrent classes
        if used + 2 >= len(ends):
            break
    state[_POSTPONED], state[_UPDATES] = postponed, made
    return used, False


@inner_kernel
def _earned(rewards: Floats, ends: Floats, advantages: Floats, earned: Floats) -> None:
    """Always playing has the optimal values, if each play is paid what it loses against a rest."""
    for k in range(len(ends)):
        for i in range(earned.shape[1]):
            earned[k, i] = rewards[1, i]
        for i in range(advantages.shape[1]):
            earned[k, i] -= ends[k] + min(advantages[k, i], 0.0)


@inner_kernel
def _residuals(
    rewards: Floats,
    beta: float,
    ends: Floats,
    advantages: Floats,
    levels: Floats,
    values: Floats,
    after_rest: Floats,
    after_play: Floats,
    noise: Floats,
) -> None:
    """How far each action's value is from what the advantages say, at each end of a piece."""
    for k in range(len(ends)):
        worst = size = total = 0.0
        for i in range(values.shape[1]):
            value, advantage = levels[k] + values[k, i], 0.0
            rest = play = rewards[0, i] + beta * after_rest[k, i]
            if i < advantages.shape[1]:
                play = rewards[1, i] - ends[k] + beta * after_play[k, i]
                advantage = advantages[k, i]
            miss = abs(rest + max(advantage, 0.0) - value) + abs(play - min(advantage, 0.0) - value)
            worst, size, total = max(worst, miss), max(size, abs(values[k, i])), total + miss
        noise[k] = worst + ROUNDING * (1 + size + abs(ends[k])) if total < np.inf else np.inf
