"""Exact bounds on the optimal value V* of a finite decision process, from any guess v.

The Bellman operator T is monotone, and T(v + c) = Tv + βc for a constant c. Therefore

    v + min(Tv − v) / (1 − β)  ≤  V*  ≤  v + max(Tv − v) / (1 − β).

At β = 1 the best average g lies between those two extremes of Tv − v, and the relative values h
solve h + g = Th. If u + g > Tu at every state but one, then h − u is largest at that one: anywhere
else it is strictly below its own mean a session later. The same holds from below.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

Branches = Sequence[tuple[Fraction, int]]  # (chance, next state); the chances sum to 1


class Action(NamedTuple):
    reward: Fraction
    moves: Branches

    def worth(self, beta: Fraction, values: Sequence[Fraction]) -> Fraction:
        return self.reward + beta * sum(chance * values[state] for chance, state in self.moves)


ExactProcess = Sequence[Sequence[Action]]  # the actions of each state


def value_bounds(
    process: ExactProcess, beta: Fraction, guess: Sequence[Fraction]
) -> tuple[list[Fraction], list[Fraction]]:
    """A lower and an upper bound for each state."""
    gaps = [
        max(action.worth(beta, guess) for action in actions) - value
        for actions, value in zip(process, guess, strict=True)
    ]
    below, above = min(gaps) / (1 - beta), max(gaps) / (1 - beta)
    return [value + below for value in guess], [value + above for value in guess]


def relative_bounds(
    process: ExactProcess, guess: Sequence[Fraction], times: Sequence[Fraction], slack: Fraction
) -> tuple[list[Fraction], list[Fraction]] | None:
    """The same at β = 1, up to one constant, where each reward may be off by `slack`.

    `times` guesses the sessions that the best policy takes to reach one state, where it is 0.
    """

    def gaps(values: Sequence[Fraction]) -> list[Fraction]:
        best = (max(action.worth(Fraction(1), values) for action in each) for each in process)
        return [worth - value for worth, value in zip(best, values, strict=True)]

    own, home = gaps(guess), times.index(Fraction(0))
    least, most = min(own) - 2 * slack, max(own) + 2 * slack
    step = 2 * (most - least) + Fraction(1, 2**200)
    low, high = ([v + k * t for v, t in zip(guess, times, strict=True)] for k in (-step, step))
    for state, (below, above) in enumerate(zip(gaps(low), gaps(high), strict=True)):
        if state != home and not (below > most and above < least):
            return None
    return low, high
