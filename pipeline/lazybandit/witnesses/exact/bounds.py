"""Exact bounds on the optimal value V* of a finite decision process, from any guess v.

The Bellman operator T is monotone, and T(v + c) = Tv + βc for a constant c. Therefore

    v + min(Tv − v) / (1 − β)  ≤  V*  ≤  v + max(Tv − v) / (1 − β).
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

Moves = Sequence[tuple[Fraction, int]]  # (chance, next state); the chances sum to 1


class Action(NamedTuple):
    reward: Fraction
    moves: Moves

    def worth(self, beta: Fraction, values: Sequence[Fraction]) -> Fraction:
        return self.reward + beta * sum(chance * values[state] for chance, state in self.moves)


Process = Sequence[Sequence[Action]]  # the actions of each state


def value_bounds(
    process: Process, beta: Fraction, guess: Sequence[Fraction]
) -> tuple[list[Fraction], list[Fraction]]:
    """A lower and an upper bound for each state."""
    gaps = [
        max(action.worth(beta, guess) for action in actions) - value
        for actions, value in zip(process, guess, strict=True)
    ]
    below, above = min(gaps) / (1 - beta), max(gaps) / (1 - beta)
    return [value + below for value in guess], [value + above for value in guess]
