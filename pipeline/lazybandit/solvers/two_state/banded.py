"""Solve (I − W) v = r for a discounted chain W whose moves are mostly short.

Gaussian elimination keeps within each row's envelope, from its first entry to its last. I − W is
diagonally dominant, so it needs no pivoting. Rows come in groups of four that share an envelope,
and are stored by columns, so that one vector instruction works on all four.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel, kernel

_Four = tuple[float, float, float, float]
# Unsigned indices spare the test for negative ones, which would stop vectorisation.
_ONE, _TWO, _THREE = np.arange(1, 4, dtype=np.uint64)


class Factors(NamedTuple):
    """L and U, with the diagonal of U inverted. Rows of I fill up the last group.

    Group g has the columns first[g] ≤ c < end[g], from entries[offset[g] + 4c] on.
    """

    place: Ints  # of each state in the order of elimination
    first: Ints
    end: Ints
    offset: Ints
    entries: Floats


@inner_kernel
def _get(values: Floats, at: int) -> _Four:
    i = np.uint64(at)
    return values[i], values[i + _ONE], values[i + _TWO], values[i + _THREE]


@inner_kernel
def _put(values: Floats, at: int, new: _Four) -> None:
    i = np.uint64(at)
    values[i], values[i + _ONE], values[i + _TWO], values[i + _THREE] = new


@inner_kernel
def _block(entries: Floats, at: int) -> tuple[_Four, _Four, _Four, _Four]:
    return _get(entries, at), _get(entries, at + 4), _get(entries, at + 8), _get(entries, at + 12)


@inner_kernel
def _times(v: _Four, t: float) -> _Four:
    return v[0] * t, v[1] * t, v[2] * t, v[3] * t


@inner_kernel
def _less(v: _Four, w: _Four, t: float) -> _Four:
    return v[0] - w[0] * t, v[1] - w[1] * t, v[2] - w[2] * t, v[3] - w[3] * t


@inner_kernel
def _dot(v: _Four, w: _Four) -> float:
    return v[0] * w[0] + v[1] * w[1] + (v[2] * w[2] + v[3] * w[3])


@inner_kernel
def _forward(a: _Four, b: _Four, c: _Four, v: _Four) -> _Four:
    """L⁻¹ v, for the block on the diagonal whose columns start with a, b and c."""
    v1 = v[1] - a[1] * v[0]
    v2 = v[2] - a[2] * v[0] - b[2] * v1
    return v[0], v1, v2, v[3] - a[3] * v[0] - b[3] * v1 - c[3] * v2


@inner_kernel
def _eliminate(entries: Floats, at: int, pivots: int, width: int) -> None:
    """Clear the four columns at `at`, by the rows with `width` columns from `pivots` on."""
    (a, b, c, d), (t0, t1, t2, t3) = _block(entries, pivots), _block(entries, at)
    t0 = _times(t0, a[0])
    t1 = _times(_less(t1, t0, b[0]), b[1])
    t2 = _times(_less(_less(t2, t0, c[0]), t1, c[1]), c[2])
    t3 = _times(_less(_less(_less(t3, t0, d[0]), t1, d[1]), t2, d[2]), d[3])
    _put(entries, at, t0)
    _put(entries, at + 4, t1)
    _put(entries, at + 8, t2)
    _put(entries, at + 12, t3)
    for k in range(16, 4 * width, 4):
        u, v = _get(entries, pivots + k), _get(entries, at + k)
        v = _less(_less(v, t0, u[0]), t1, u[1])
        _put(entries, at + k, _less(_less(v, t2, u[2]), t3, u[3]))


@inner_kernel
def _factor_group(entries: Floats, at: int, width: int) -> None:
    """Eliminate within four rows, which have `width` columns from their diagonal at `at` on."""
    a, b, c, _ = _block(entries, at)
    inverse = 1 / a[0]
    a = inverse, a[1] * inverse, a[2] * inverse, a[3] * inverse
    inverse = 1 / (b[1] - a[1] * b[0])
    b = b[0], inverse, (b[2] - a[2] * b[0]) * inverse, (b[3] - a[3] * b[0]) * inverse
    above = c[1] - a[1] * c[0]
    inverse = 1 / (c[2] - a[2] * c[0] - b[2] * above)
    c = c[0], above, inverse, (c[3] - a[3] * c[0] - b[3] * above) * inverse
    _put(entries, at, a)
    _put(entries, at + 4, b)
    _put(entries, at + 8, c)
    for k in range(at + 12, at + 4 * width, 4):
        _put(entries, k, _forward(a, b, c, _get(entries, k)))
    entries[at + 15] = 1 / entries[at + 15]


@kernel
def factor(place: Ints, targets: Ints, weights: Floats) -> Factors:
    """Factor I − W, where state i moves to targets[i, k] with the weight weights[i, k]."""
    n, moves = targets.shape
    groups = (n + 3) >> 2
    envelope = np.empty((3, groups), np.int64)
    first, end, offset = envelope[0], envelope[1], envelope[2]
    for g in range(groups):
        first[g], end[g] = 4 * g, 4 * g + 4
    for i in range(n):
        low = high = place[i]
        for k in range(moves):
            if weights[i, k] != 0:
                low, high = min(low, place[targets[i, k]]), max(high, place[targets[i, k]])
        g = place[i] >> 2
        first[g], end[g] = min(first[g], low & ~3), max(end[g], high + 1)
    total = reach = 0
    for g in range(groups):
        end[g] = reach = max(reach, end[g])
        offset[g] = total - 4 * first[g]
        total += 4 * (reach - first[g])

    entries = np.zeros(total)
    for p in range(4 * groups):
        entries[offset[p >> 2] + 4 * p + (p & 3)] = 1.0
    for i in range(n):
        row = offset[place[i] >> 2] + (place[i] & 3)
        for k in range(moves):
            if weights[i, k] != 0:
                entries[row + 4 * place[targets[i, k]]] -= weights[i, k]
    for g in range(groups):
        for h in range(first[g] >> 2, g):
            _eliminate(entries, offset[g] + 16 * h, offset[h] + 16 * h, end[h] - 4 * h)
        _factor_group(entries, offset[g] + 16 * g, end[g] - 4 * g)
    return Factors(place, first, end, offset, entries)


@kernel
def values_of(factors: Factors, rewards: Floats) -> Floats:
    """The discounted sum of `rewards` from each state."""
    place, first, end, offset, entries = factors
    x, values = np.zeros(4 * len(first)), np.empty(len(place))
    for i in range(len(place)):
        x[place[i]] = rewards[i]
    for g in range(len(first)):
        v = _get(x, 4 * g)
        for k in range(first[g], 4 * g):
            v = _less(v, _get(entries, offset[g] + 4 * k), x[np.uint64(k)])
        a, b, c, _ = _block(entries, offset[g] + 16 * g)
        _put(x, 4 * g, _forward(a, b, c, v))
    for g in range(len(first) - 1, -1, -1):
        v = _get(x, 4 * g)
        for k in range(end[g] - 1, 4 * g + 3, -1):
            v = _less(v, _get(entries, offset[g] + 4 * k), x[np.uint64(k)])
        a, b, c, d = _block(entries, offset[g] + 16 * g)
        v3 = v[3] * d[3]
        v2 = (v[2] - d[2] * v3) * c[2]
        v1 = (v[1] - d[1] * v3 - c[1] * v2) * b[1]
        _put(x, 4 * g, ((v[0] - d[0] * v3 - c[0] * v2 - b[0] * v1) * a[0], v1, v2, v3))
    for i in range(len(place)):
        values[i] = x[place[i]]
    return values


@kernel
def visits_of(factors: Factors, start: Floats) -> Floats:
    """The discounted visits to each state, from the distribution `start`."""
    place, first, end, offset, entries = factors
    x, visits = np.zeros(4 * len(first)), np.empty(len(place))
    for i in range(len(place)):
        x[place[i]] = start[i]
    for g in range(len(first)):
        v, (a, b, c, d) = _get(x, 4 * g), _block(entries, offset[g] + 16 * g)
        v0 = v[0] * a[0]
        v1 = (v[1] - b[0] * v0) * b[1]
        v2 = (v[2] - c[0] * v0 - c[1] * v1) * c[2]
        v = v0, v1, v2, (v[3] - d[0] * v0 - d[1] * v1 - d[2] * v2) * d[3]
        _put(x, 4 * g, v)
        for k in range(4 * g + 4, end[g]):
            x[np.uint64(k)] -= _dot(_get(entries, offset[g] + 4 * k), v)
    for g in range(len(first) - 1, -1, -1):
        v, (a, b, c, d) = _get(x, 4 * g), _block(entries, offset[g] + 16 * g)
        v2 = v[2] - c[3] * v[3]
        v1 = v[1] - b[3] * v[3] - b[2] * v2
        v = v[0] - a[3] * v[3] - a[2] * v2 - a[1] * v1, v1, v2, v[3]
        _put(x, 4 * g, v)
        for k in range(first[g], 4 * g):
            x[np.uint64(k)] -= _dot(_get(entries, offset[g] + 4 * k), v)
    for i in range(len(place)):
        visits[i] = x[place[i]]
    return visits
