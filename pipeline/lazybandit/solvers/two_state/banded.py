"""Solve (I − W) v = r for a discounted chain W whose moves are mostly short.

Gaussian elimination keeps within each row's envelope, from its first entry to its last. I − W is
diagonally dominant, so it needs no pivoting.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel, kernel


class Factors(NamedTuple):
    """L and U. Row p has columns first[p] ≤ c < end[p], at entries[offset[p] + c]."""

    place: Ints  # of each state in the order of elimination
    first: Ints
    end: Ints
    offset: Ints
    entries: Floats


@inner_kernel
def _subtract(
    target: Floats, at: int, source: Floats, start: int, count: int, times: float
) -> None:
    # Unsigned indices spare Numba's test for negative ones, which would stop vectorisation.
    i, j = np.uint64(at), np.uint64(start)
    for k in range(np.uint64(count)):
        target[i + k] -= times * source[j + k]


@inner_kernel
def _clear_four(e: Floats, offset: Ints, row: int, c: int, count: int) -> None:
    """Eliminate the columns c to c + 3 of a row, in one pass over the `count` that follow."""
    i, r0, r1, r2, r3 = (
        row + c,
        offset[c] + c,
        offset[c + 1] + c,
        offset[c + 2] + c,
        offset[c + 3] + c,
    )
    e[i] = t0 = e[i] * e[r0]
    e[i + 1] = t1 = (e[i + 1] - t0 * e[r0 + 1]) * e[r1 + 1]
    e[i + 2] = t2 = (e[i + 2] - t0 * e[r0 + 2] - t1 * e[r1 + 2]) * e[r2 + 2]
    e[i + 3] = t3 = (e[i + 3] - t0 * e[r0 + 3] - t1 * e[r1 + 3] - t2 * e[r2 + 3]) * e[r3 + 3]
    if t0 + t1 + t2 + t3 != 0:  # they have one sign
        at, j0, j1, j2, j3 = (
            np.uint64(i),
            np.uint64(r0),
            np.uint64(r1),
            np.uint64(r2),
            np.uint64(r3),
        )
        for k in range(np.uint64(4), np.uint64(4 + count)):
            e[at + k] -= t0 * e[j0 + k] + t1 * e[j1 + k] + (t2 * e[j2 + k] + t3 * e[j3 + k])


@kernel
def factor(place: Ints, targets: Ints, weights: Floats) -> Factors:
    """Factor I − W, where state i moves to targets[i, k] with the weight weights[i, k]."""
    n, moves = targets.shape
    first, end, offset = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for i in range(n):
        low = high = place[i]
        for k in range(moves):
            if weights[i, k] != 0:
                low, high = min(low, place[targets[i, k]]), max(high, place[targets[i, k]])
        first[place[i]], end[place[i]] = low & ~3, high + 1
    total = reach = 0
    for p in range(n):
        for ahead in range(p, min((p | 3) + 1, n)):  # rows come in groups of four with one end
            reach = max(reach, end[ahead])
        end[p], offset[p] = reach, total - first[p]
        total += reach - first[p]

    entries = np.zeros(total)
    for i in range(n):
        row = offset[place[i]]
        entries[row + place[i]] = 1.0
        for k in range(moves):
            if weights[i, k] != 0:
                entries[row + place[targets[i, k]]] -= weights[i, k]
    for p in range(n):
        row = offset[p]
        for c in range(first[p], p & ~3, 4):
            _clear_four(entries, offset, row, c, end[c] - c - 4)
        for c in range(p & ~3, p):
            entries[row + c] = times = entries[row + c] * entries[offset[c] + c]
            if times != 0:
                _subtract(entries, row + c + 1, entries, offset[c] + c + 1, end[c] - c - 1, times)
        entries[row + p] = 1 / entries[row + p]  # the diagonal is kept inverted
    return Factors(place, first, end, offset, entries)


@kernel
def values_of(factors: Factors, rewards: Floats) -> Floats:
    """The discounted sum of `rewards` from each state."""
    place, first, end, offset, entries = factors
    n = len(place)
    x, values = np.empty(n), np.empty(n)
    for i in range(n):
        x[place[i]] = rewards[i]
    for p in range(n):
        x[p] -= _dot(entries, offset[p], x, first[p], p)
    for p in range(n - 1, -1, -1):
        x[p] = (x[p] - _dot(entries, offset[p], x, p + 1, end[p])) * entries[offset[p] + p]
    for i in range(n):
        values[i] = x[place[i]]
    return values


@inner_kernel
def _dot(entries: Floats, row: int, x: Floats, start: int, stop: int) -> float:
    i, j = np.uint64(row + start), np.uint64(start)
    total = 0.0
    for k in range(np.uint64(stop - start)):
        total += entries[i + k] * x[j + k]
    return total


@kernel
def visits_of(factors: Factors, start: Floats) -> Floats:
    """The discounted visits to each state, from the distribution `start`."""
    place, first, end, offset, entries = factors
    n = len(place)
    x, visits = np.empty(n), np.empty(n)
    for i in range(n):
        x[place[i]] = start[i]
    for p in range(n):
        x[p] *= entries[offset[p] + p]
        _subtract(x, p + 1, entries, offset[p] + p + 1, end[p] - p - 1, x[p])
    for p in range(n - 1, -1, -1):
        _subtract(x, first[p], entries, offset[p] + first[p], p - first[p], x[p])
    for i in range(n):
        visits[i] = x[place[i]]
    return visits
