"""What a policy is: a ranking of the arms, or an object with a memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.errors import InputError
from lazybandit.policies.simulation.choose import HIGHEST
from lazybandit.solvers.results import IndexTable

_Result = TypeVar("_Result")


class Ranking(Protocol):
    """A policy that plays the arms of highest priority. Ties go to the lowest arm numbers.

    Examples
    --------
    >>> import lazybandit as lb
    >>> def least_known(arm, beta, beliefs):
    ...     return beliefs * (1 - beliefs)
    >>> lb.evaluate_policy([lb.Arm(0.8, 0.2, 0.1, 0.9)] * 3, least_known, 0.9).converged
    True
    """

    def __call__(self, arm: Any, beta: float, beliefs: Floats, /) -> ArrayLike | IndexTable:
        """One priority for each belief, which depends on nothing else. It may be infinite.

        Parameters
        ----------
        arm
            The arm, as the policy assumes it to be.
        beta
            The discount factor.
        beliefs
            For an `Arm`, chances of state 0. For other arms, rows of chances of each state.
        """


@dataclass(frozen=True)
class Session:
    """What a `Policy` knows when it chooses.

    Attributes
    ----------
    number
        The sessions before this one.
    beliefs
        For each arm, its belief on each path, in the form that a `Ranking` gets.
    available
        Whether each arm is there, in the shape (path, arm).
    random
        Random numbers that follow from the seed, for a policy that draws.
    """

    number: int
    beliefs: Sequence[Floats]
    available: Bools
    random: np.random.Generator


class Policy(Protocol):
    """A policy with a memory. Each copy of it runs on many independent paths at once."""

    def start(self, arms: Sequence[Any], beta: float, plays: int, paths: int, /) -> None:
        """Set up an empty memory for each path. `arms` are those that the policy assumes."""

    def choose(self, session: Session, /) -> ArrayLike:
        """Distinct arm numbers in the shape (path, play); absent ones only if too few remain."""

    def observe(self, chosen: Ints, feedback: Ints, /) -> None:
        """Learn from each play: 1 for an ACK, 0 for a NACK, the state shown, or −1 if absent."""


def has_memory(policy: object) -> TypeGuard[Policy]:
    return all(callable(getattr(policy, name, None)) for name in ("start", "choose", "observe"))


class PolicyError(InputError):
    """A user's policy failed, or gave an answer that cannot be used."""


def guarded(name: str, function: Callable[..., _Result], *arguments: object) -> _Result:
    """Call a user's code, and name the policy if it fails."""
    try:
        return function(*arguments)
    except Exception as error:
        raise PolicyError(f"the policy {name} raised {type(error).__name__}: {error}") from error


def priorities(
    name: str, ranking: Ranking, arm: object, beta: float, beliefs: Floats
) -> tuple[Floats, bool]:
    """A ranking's answer, checked, and whether it met its tolerance."""
    answer = guarded(name, ranking, arm, beta, beliefs.copy())
    values = _array(answer.index if isinstance(answer, IndexTable) else answer)
    if values.dtype.kind not in "biuf" or values.shape != (len(beliefs),):
        raise PolicyError(
            f"the policy {name} returned {_described(answer, values)}, but a ranking returns one "
            f"number for each belief: the shape ({len(beliefs)},)."
        )
    if (missing := np.isnan(values)).any():
        raise PolicyError(
            f"the policy {name} returned NaN at the belief {beliefs[missing][0]} of {arm!r:.200}, "
            "but a priority must be a number. For an arm that should come last, return -inf."
        )
    converged = not isinstance(answer, IndexTable) or answer.converged
    return np.maximum(np.minimum(values, HIGHEST, dtype=np.float64), -HIGHEST), converged


def choice(name: str, policy: Policy, session: Session, available: Bools, plays: int) -> Ints:
    """A policy's choice, checked."""
    answer = guarded(name, policy.choose, session)
    chosen, (paths, arms) = _array(answer), available.shape
    if plays == 1 and chosen.shape == (paths,):
        chosen = chosen[:, None]
    if chosen.dtype.kind not in "iu" or chosen.shape != (paths, plays):
        raise PolicyError(
            f"the policy {name} chose {_described(answer, chosen)}, but it must choose whole arm "
            f"numbers in the shape (paths, plays) = {paths, plays}."
        )

    def require(right: Any, rule: str) -> None:
        if not right.all():
            raise PolicyError(
                f"the policy {name} chose the arms {chosen[right.argmin()].tolist()} in session "
                f"{session.number}, but {rule}."
            )

    require(((chosen >= 0) & (chosen < arms)).all(axis=1), f"the arms are 0 to {arms - 1}")
    require(np.diff(np.sort(chosen)).all(axis=1), "an arm can be played only once in a session")
    there = np.take_along_axis(available, chosen, axis=1).sum(axis=1)
    require(
        there == np.minimum(available.sum(axis=1), plays),
        "it must not choose an absent arm while an available one rests",
    )
    return chosen.astype(np.int64)


def _array(answer: object) -> np.ndarray[Any, Any]:
    try:
        return np.asarray(answer)
    except (TypeError, ValueError):  # rows of different lengths
        return np.array(None)


def _described(answer: object, values: np.ndarray[Any, Any]) -> str:
    return f"{values.dtype} in the shape {values.shape}" if values.ndim else f"{answer!r:.60}"
