"""Arms with any number of states: one whose state is always seen, and a lazy one."""

# ruff: noqa: RUF009 (each call makes a dataclass field)
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lazybandit.compiled import Floats, Ints
from lazybandit.errors import InputError, UndefinedError
from lazybandit.model import checks, tables
from lazybandit.model.arm import k_parameter
from lazybandit.model.dynamics import PLAYING, RESTING, Dynamics
from lazybandit.model.parameters import arm_repr, check_fields, parameter
from lazybandit.model.tables import Matrix, Vector

RESTS = 32  # the index table of a MultiStateArm covers 0 to RESTS − 1 rests
MAX_NOISY_STATES = 5


def _matrix(symbol: str, description: str) -> Any:
    return parameter(symbol, description, tables.distributions, shape="matrix")


def _rewards(symbol: str, description: str) -> Any:
    return parameter(symbol, description, tables.rewards, shape="vector")


class _TabledArm:
    """Fields are tuples, so that arms are immutable. The arrays are kept too, for the solvers."""

    __slots__ = ("__dict__", "__weakref__", "_arrays", "_hash")
    _arrays: dict[str, Floats]
    _hash: int

    def __post_init__(self) -> None:
        values = vars(self)
        tables.in_one_order(values)
        check_fields(self)
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        object.__setattr__(self, "_arrays", arrays)
        states = self.states
        for name, array in arrays.items():
            if len(array) != states:
                raise InputError(
                    f"{name} has {len(array)} entries, but needs {states}: one for each state."
                )
            values[name] = tables.as_tuples(array)
        # The last row of each matrix tells arms apart, at a small part of the cost.
        ends = (
            v[-1] if isinstance(v, tuple) and type(v[0]) is tuple else v for v in values.values()
        )
        object.__setattr__(self, "_hash", hash(tuple(ends)))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), tuple(vars(self).values())

    @property
    def states(self) -> int:
        """The number of states."""
        return len(next(iter(self._arrays.values())))

    @property
    def always_available(self) -> bool:
        return True

    def _state(self, name: str, given: object) -> int:
        if (state := checks.whole(name, given, least=0)) >= self.states:
            raise InputError(f"{name} is {state}, but the arm's states are 0 to {self.states - 1}.")
        return state


@dataclass(frozen=True)
class FiniteArm(_TabledArm):
    """A Markov chain whose state is always seen, with transitions and rewards for each action.

    Parameters
    ----------
    P_rest, P_play : matrix
        Row i is the distribution of the next state, after a rest or a play in state i. Nested
        lists, arrays, DataFrames and sparse matrices are all taken.
    R_rest, R_play : vector
        The reward of a rest, beside the subsidy, and of a play, in each state.

    Examples
    --------
    >>> FiniteArm([[1, 0], [0.5, 0.5]], [[0.2, 0.8], [0, 1]], R_rest=[0, 0], R_play=[0.1, 1]).states
    2
    """

    P_rest: Matrix = _matrix("P_rest", "transitions of a rest")
    P_play: Matrix = _matrix("P_play", "transitions of a play")
    R_rest: Vector = _rewards("R_rest", "reward of a rest in each state")
    R_play: Vector = _rewards("R_play", "reward of a play in each state")

    def __hash__(self) -> int:
        return self._hash

    def dynamics(self) -> Dynamics:
        rest, play, *rewards = self._arrays.values()
        signal = np.ones((2, self.states, 1))
        return Dynamics(stochastic(np.array([rest, play])), signal, np.array(rewards), seen=True)

    def start(self, given: object = None, name: str = "belief") -> int:
        """The number of a state, by default 0."""
        return 0 if given is None else self._state(f"{name}, the state of a FiniteArm,", given)

    def table_beliefs(self, given: Any = None) -> Ints:
        """A checked list of states, by default all."""
        states = range(self.states) if given is None else np.array(given, object, ndmin=1).tolist()
        name = "each of the beliefs, since a FiniteArm is indexed by state,"
        return np.array([self._state(name, state) for state in states or [given]])

    def distributions(self, beliefs: Any) -> Floats:
        return np.asarray(np.equal.outer(np.asarray(beliefs), np.arange(self.states)), np.float64)


@dataclass(frozen=True, repr=False)
class MultiStateArm(_TabledArm):
    """A hidden chain. A play shows its state, or with `rho` gives only an ACK or a NACK.

    Parameters
    ----------
    P : matrix
        Row i is the distribution of the state one transition after state i. A play makes one.
    R : vector
        The reward of a play in each state.
    K : int, math.inf or {k: probability}
        The transitions in a rest.
    rho : vector, optional
        The probability of an ACK in each state, for an arm with at most five.

    Examples
    --------
    >>> arm = MultiStateArm([[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]], R=[0, 0.5, 1], K=2)
    >>> arm.start()
    (0.25, 0.5, 0.25)
    """

    P: Matrix = _matrix("P", "transitions of the hidden state")
    R: Vector = _rewards("R", "reward of a play in each state")
    K: float | Mapping[float, float] = k_parameter()
    rho: Vector | None = parameter(
        "ρ",
        "probability of an ACK in each state",
        tables.probabilities,
        default=None,
        shape="vector",
        optional=True,
    )

    __repr__ = arm_repr

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rho is not None and self.states > MAX_NOISY_STATES:
            raise InputError(
                f"P has {self.states} states, but an arm with rho has at most {MAX_NOISY_STATES}. "
                "Merge some states, or leave out rho so that a play shows the state."
            )

    def __hash__(self) -> int:
        return self._hash

    def dynamics(self) -> Dynamics:
        ack = self._arrays.get("rho")
        shown = np.eye(self.states) if ack is None else np.stack([1 - ack, ack], axis=1)
        signal = np.zeros((2, *shown.shape))
        signal[RESTING, :, 0], signal[PLAYING] = 1, shown
        move = np.array([rest_matrix(self), stochastic(self.P)])
        return Dynamics(move, signal, np.array([np.zeros(self.states), self.R]))

    def start(self, given: object = None, name: str = "belief") -> tuple[float, ...]:
        """A distribution, from one or from the number of a state. By default the stationary one."""
        if given is None:
            limit = long_run(stochastic(self.P))
            if np.ptp(limit, axis=0).max() > 1e-9:
                raise UndefinedError(
                    "P has several recurrent classes, so it has no single stationary belief. "
                    "Give initial beliefs."
                )
            return tuple(np.round(limit[0], 15).tolist())
        if not hasattr(given, "__len__") or getattr(given, "shape", None) == ():
            state = self._state(f"{name}, a state or a list of probabilities,", given)
            return tuple(float(i == state) for i in range(self.states))
        return distribution(name, given, self.states)

    def table_beliefs(self, given: Any = None) -> Floats:
        """Checked distributions, one to a row. By default [state at the last play, rests since]."""
        if given is None:
            orbits, rest = [stochastic(self.P)], rest_matrix(self)
            for _ in range(RESTS - 1):
                orbits.append(orbits[-1] @ rest)
            return np.stack(orbits, axis=1)
        rows = np.array(given, dtype=getattr(given, "dtype", object), ndmin=2)
        rows = rows.reshape(-1, rows.shape[-1]) if rows.size else rows
        listed = rows.tolist() if rows.dtype == object else rows
        return stochastic(tables.distributions("beliefs", listed, (None, self.states)))

    def distributions(self, beliefs: Any) -> Floats:
        return stochastic(np.reshape(beliefs, (-1, self.states)))


def distribution(name: str, values: object, size: int) -> tuple[float, ...]:
    """One probability for each state."""
    return tables.as_tuples(tables.distributions(name, values, (size,)))


def stochastic(matrix: Matrix) -> Floats:
    """The matrix as an array, with each row divided by its sum."""
    array = np.asarray(matrix, dtype=np.float64)
    result: Floats = array / array.sum(axis=-1, keepdims=True)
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
