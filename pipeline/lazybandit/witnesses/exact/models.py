"""Two finite processes whose values lie below and above those of an arm that shows its state.

A state's actions are resting, which earns the subsidy, and then playing.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lazybandit.errors import UndefinedError
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.model.rational import (
    Fractions,
    exact_rows,
    fractions,
    rest_moves,
    rounded_down,
    topped_up,
)
from lazybandit.witnesses.exact.bounds import Action, Branches, ExactProcess

_SURE = Fraction(1)
NEAR = 1e-6  # how closely a witness must name a belief of a MultiStateArm


class Side(NamedTuple):
    process: ExactProcess
    rest: Action  # the two actions at the witness
    play: Action
    policy: Sequence[int] | None = None  # a guess at each state's best action


class Bracket(NamedTuple):
    """An action's true value is at least `below`'s less `slack`, and at most `above`'s plus it."""

    below: Side
    above: Side
    slack: Fraction


def _moves(chances: Fractions) -> Branches:
    return [(chance, state) for state, chance in enumerate(chances) if chance]


def sensitivity(rewards: Fractions, beta: Fraction) -> Fraction:
    """Moving a belief by ε in total variation changes no policy's value by more than ε · this."""
    spread: Fraction = rewards.max() - rewards.min()
    return spread / (1 - beta)


def finite(arm: FiniteArm, subsidy: Fraction, state: int) -> Bracket:
    """The arm itself."""
    rests = zip(fractions(arm.R_rest) + subsidy, exact_rows(arm.P_rest), strict=True)
    plays = zip(fractions(arm.R_play), exact_rows(arm.P_play), strict=True)
    process = [
        [Action(reward, _moves(row)) for reward, row in both]
        for both in zip(rests, plays, strict=True)
    ]
    model = Side(process, process[state][0], process[state][1])
    return Bracket(model, model, Fraction(0))


def revealed(
    arm: MultiStateArm, beta: Fraction, subsidy: Fraction, belief: Sequence[float], effort: int
) -> Bracket | None:
    """The beliefs that rests lead to, until they all but repeat. None if none is near `belief`.

    If they are too many, one more rest leads to the worst or the best reward for ever.
    """
    moves, rewards = exact_rows(arm.P), fractions(arm.R)
    rest, rest_error = rest_moves(moves, arm.K)
    parts, most = 2 ** (48 * (effort + 1)), max(2048 * 3**effort, 64 * arm.states)
    beliefs, process = list(moves), []  # belief number i follows a play in state i
    known: dict[tuple[int, ...], int] = {}
    for now in beliefs:  # the list grows meanwhile
        rested = topped_up(rounded_down(now @ rest))
        after = known.setdefault(tuple(rested * parts // 1), len(beliefs))
        if after == len(beliefs) < most:
            beliefs.append(rested)
        process.append([Action(subsidy, [(_SURE, after)]), Action(now @ rewards, _moves(now))])

    distances = np.abs(np.array(beliefs) - fractions(belief)).max(axis=1)
    if distances.min() > NEAR:
        return None
    step, at = rest_error + Fraction(arm.states, parts), process[distances.argmin()]
    if beta == 1:
        # A play leaves at most `kept` of a difference between beliefs, and a rest adds none.
        kept = max(np.abs(moves - row).sum(axis=1).max() for row in moves) / 2
        if kept == 1 or len(beliefs) == most:
            raise UndefinedError("the chain forgets its state too slowly")
        side = Side(process, *at)
        return Bracket(side, side, step * (1 + len(beliefs)) * sensitivity(rewards, kept))
    earned = np.array([*rewards.ravel(), subsidy])
    below, above = (
        Side([*process, [Action(end, [(_SURE, len(process))])] * 2], *at)
        for end in (earned.min(), earned.max())
    )
    # Each rest may miss by `step`: in every session to come, and on the way to the witness.
    misses = 1 / (1 - beta) + len(beliefs)
    return Bracket(below, above, step * misses * sensitivity(earned, beta))
