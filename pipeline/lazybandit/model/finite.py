"""Arms with any number of states: one whose state is always seen, and a lazy one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import InputError, UndefinedError
from lazybandit.model import checks
from lazybandit.model.arm import checked_k

Vector = Sequence[float] | Floats
Matrix = Sequence[Sequence[float]] | Floats

ROW_SLACK = 1e-9  # a row may miss 1 by this much; solvers divide it by its sum
RESTS = 32  # the index table of a MultiStateArm covers 0 to RESTS − 1 rests


@dataclass(frozen=True)
class FiniteArm:
    """A Markov chain whose state is always seen, with transitions and rewards for each action."""

    P_rest: Matrix
    P_play: Matrix
    R_rest: Vector
    R_play: Vector

    def __post_init__(self) -> None:
        rest = _transitions("P_rest", self.P_rest)
        vars(self).update(
            P_rest=rest,
            P_play=_transitions("P_play", self.P_play, len(rest)),
            R_rest=_vector("R_rest", self.R_rest, len(rest), checks.reward),
            R_play=_vector("R_play", self.R_play, len(rest), checks.reward),
        )

    @property
    def states(self) -> int:
        """The number of states."""
        return len(self.P_rest)


@dataclass(frozen=True)
class MultiStateArm:
    """A hidden chain whose state is seen when the arm is played.

    A play in state i earns R[i] and makes one transition. A rest makes K transitions. So the
    belief, n rests after seeing state i, is row i of P · (P^K)^n.
    """

    P: Matrix
    R: Vector
    K: float | Mapping[float, float] = 1

    def __post_init__(self) -> None:
        moves = _transitions("P", self.P)
        vars(self).update(
            P=moves, R=_vector("R", self.R, len(moves), checks.reward), K=checked_k("K", self.K)
        )

    @property
    def states(self) -> int:
        """The number of hidden states."""
        return len(self.P)


def _items(name: str, values: Any, size: int | None) -> Sequence[Any]:
    items = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(items, Sequence) or isinstance(items, str | bytes) or not items:
        raise InputError(f"{name} is {values!r:.60}, but it must be a list with an entry a state.")
    if size is not None and len(items) != size:
        raise InputError(f"{name} has {len(items)} entries, but needs {size}: one for each state.")
    return items


def _vector(
    name: str, values: object, size: int, check: Callable[[str, object], float]
) -> tuple[float, ...]:
    return tuple(check(f"{name}[{i}]", item) for i, item in enumerate(_items(name, values, size)))


def distribution(name: str, values: object, size: int) -> tuple[float, ...]:
    """One probability for each state."""
    chances = _vector(name, values, size, checks.probability)
    if abs((total := math.fsum(chances)) - 1) > ROW_SLACK:
        raise InputError(f"{name} sums to {total:.12g}, but its probabilities must sum to 1.")
    return chances


def _transitions(name: str, values: object, size: int | None = None) -> Matrix:
    rows = _items(name, values, size)
    return tuple(distribution(f"{name}[{i}]", row, len(rows)) for i, row in enumerate(rows))


def stochastic(matrix: Matrix) -> Floats:
    """The matrix as an array, with each row divided by its sum."""
    array = np.asarray(matrix, dtype=np.float64)
    result: Floats = array / array.sum(axis=1, keepdims=True)
    return result


def long_run(moves: Floats) -> Floats:
    """The long-run average of the powers of a transition matrix."""
    power = (moves + np.eye(len(moves))) / 2  # the same average, and never periodic
    for _ in range(400):  # 2^1200 steps outlast the smallest positive float
        power, previous = stochastic(np.linalg.matrix_power(power, 8)), power
        if (np.abs(power - previous) <= 1e-13 * power).all():
            break
    return power


def _power(moves: Floats, k: float) -> Floats:
    if k == math.inf:
        limit = long_run(moves)
        paths = moves > 0
        for _ in range(2 * len(moves).bit_length()):
            paths = paths @ paths
        # After states² steps, an aperiodic class has a path between any two of its states.
        if ((limit > 0) & ~paths)[limit.diagonal() > 0].any():
            raise UndefinedError(
                "P is periodic and never settles on a stationary belief, so K=inf is undefined. "
                "Give a finite K."
            )
        return limit
    power = moves
    for bit in f"{int(k):b}"[1:]:
        power = stochastic(power @ power @ moves if bit == "1" else power @ power)
    return power


def rest_matrix(arm: MultiStateArm) -> Floats:
    """The transitions of one rest: E[P^K]."""
    moves = stochastic(arm.P)
    chances = arm.K if isinstance(arm.K, Mapping) else {arm.K: 1.0}
    return np.asarray(sum(chance * _power(moves, k) for k, chance in chances.items()))
