"""An arm's numbers as fractions, and the transitions of one rest."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Fractions = NDArray[Any]

_GRAIN = 2**256  # long products are rounded down to this many parts, and the loss is accounted for


def exact(number: float) -> Fraction:
    """The decimal that a number is written as: 0.1 is one tenth."""
    return Fraction(repr(float(number)))


def fractions(numbers: ArrayLike) -> Fractions:
    return np.asarray(np.frompyfunc(exact, 1, 1)(numbers))


def exact_rows(matrix: ArrayLike) -> Fractions:
    """A transition matrix, with each row divided by its sum."""
    rows = fractions(matrix)
    result: Fractions = rows / rows.sum(axis=1, keepdims=True)
    return result


def rounded_down(chances: Fractions) -> Fractions:
    result: Fractions = chances * _GRAIN // 1 * Fraction(1, _GRAIN)
    return result


def topped_up(chances: Fractions) -> Fractions:
    """Give what each distribution lacks of 1 to its largest entry."""
    rows = np.array(chances, ndmin=2)
    rows[range(len(rows)), rows.argmax(axis=1)] += 1 - rows.sum(axis=1)
    return rows.reshape(chances.shape)


def rest_moves(moves: Fractions, k: float | Mapping[float, float]) -> tuple[Fractions, Fraction]:
    """E[P^K], and the most that any row is off by, in total variation."""
    weights = {n: exact(w) for n, w in (k if isinstance(k, Mapping) else {k: 1}).items()}
    total = np.sum([weight * _power(moves, n) for n, weight in weights.items()], axis=0)
    below = rounded_down(total / sum(weights.values()))  # no entry exceeds the true one
    return topped_up(below), 1 - below.sum(axis=1).min()


def _power(moves: Fractions, k: float) -> Fractions:
    if k == math.inf:
        return _limit(moves)
    power = moves
    for bit in f"{int(k):b}"[1:]:
        power = rounded_down(power @ power @ moves if bit == "1" else power @ power)
    return power


def _limit(moves: Fractions) -> Fractions:
    """The limit of P^k. With A = I − P, it is I − AX for any X that solves A²X = A."""
    size = len(moves)
    identity = np.eye(size, dtype=object)
    a = identity - moves
    rows, pivots = eliminated(np.hstack((a @ a, a)))  # the free unknowns are left at 0
    limit: Fractions = identity - a[:, pivots] @ rows[: len(pivots), size:]
    return limit


def eliminated(rows: Fractions) -> tuple[Fractions, list[int]]:
    """[A | B] after Gauss-Jordan elimination of the square A, and the columns of its pivots."""
    size, rows = len(rows), rows * Fraction(1)
    pivots: list[int] = []
    for column in range(size):
        top = len(pivots)
        if found := [i for i in range(top, size) if rows[i, column]]:
            rows[[top, found[0]]] = rows[[found[0], top]]
            pivot = rows[top] / rows[top, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[top] = pivot
            pivots.append(column)
    return rows, pivots
