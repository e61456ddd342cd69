"""For each kind of arm, two finite processes whose values lie below and above the arm's.

A state's actions are resting, which earns the subsidy, and then playing.
"""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lazybandit.model.arm import Arm
from lazybandit.model.finite import FiniteArm, MultiStateArm
from lazybandit.model.rational import (
    Fractions,
    exact,
    exact_rows,
    fractions,
    rest_moves,
    rounded_down,
    topped_up,
)
from lazybandit.witnesses.exact.bounds import Action, Moves, Process
from lazybandit.witnesses.exact.guesses import guess_nodes, guess_policy

_SURE = Fraction(1)
NEAR = 1e-6  # how closely a witness must name a belief of a MultiStateArm


class Model(NamedTuple):
    process: Process
    rest: Action  # the two actions at the witness
    play: Action


class Bracket(NamedTuple):
    """An action's true value is at least `below`'s less `slack`, and at most `above`'s plus it."""

    below: Model
    above: Model
    slack: Fraction


def _moves(chances: Fractions) -> Moves:
    return [(chance, state) for state, chance in enumerate(chances) if chance]


def _sensitivity(rewards: Fractions, subsidy: Fraction, beta: Fraction) -> Fraction:
    """Moving a belief by ε in total variation changes no policy's value by more than ε · this."""
    spread: Fraction = max(*rewards, subsidy) - min(*rewards, subsidy)
    return spread / (1 - beta)


def finite(arm: FiniteArm, subsidy: Fraction, state: int) -> Bracket:
    """The arm itself."""
    rests = zip(fractions(arm.R_rest) + subsidy, exact_rows(arm.P_rest), strict=True)
    plays = zip(fractions(arm.R_play), exact_rows(arm.P_play), strict=True)
    process = [
        [Action(reward, _moves(row)) for reward, row in both]
        for both in zip(rests, plays, strict=True)
    ]
    model = Model(process, *process[state])
    return Bracket(model, model, Fraction(0))


def multi_state(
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
    below, above = (
        Model([*process, [Action(end, [(_SURE, len(process))])] * 2], *process[distances.argmin()])
        for end in (min(*rewards, subsidy), max(*rewards, subsidy))
    )
    # Each rest may miss by `step`: in every session to come, and on the way to the witness.
    step = rest_error + Fraction(arm.states, parts)
    misses = 1 / (1 - beta) + len(beliefs)
    return Bracket(below, above, step * misses * _sensitivity(rewards, subsidy, beta))


def two_state(arm: Arm, beta: Fraction, subsidy: Fraction, belief: float, effort: int) -> Bracket:
    """Above: a grid, where a belief between two nodes is shared so as to keep its mean. The true
    value is convex, so sharing can only raise it.

    Below: one policy for the true arm. It remembers a node, acts as the grid would there, and
    moves between nodes as the grid does. Its state is 2 · node + the hidden state.
    """
    hints = guess_nodes(arm, float(beta), float(subsidy), belief, effort)
    nodes = sorted({exact(x) for x in (0, 1, belief, *hints) if 0 <= x <= 1})
    stay, rho = fractions([arm.p00, arm.p10]), fractions([arm.rho0, arm.rho1])
    moves, rewards = np.column_stack((stay, 1 - stay)), fractions([arm.R0, arm.R1])
    rest, rest_error = rest_moves(moves, arm.K)
    # For each action and hidden state: the reward, each feedback's chance, and the transitions.
    rules = (
        (np.array([subsidy, subsidy]), [np.array([_SURE, _SURE])], rest),
        (rewards, [rho, 1 - rho], moves),
    )

    def landing(prior: Fractions, likelihood: Fractions, then: Fractions) -> Moves:
        """The two nodes around the belief that follows one feedback, with their shares."""
        chance = prior @ likelihood
        x = (prior * likelihood / chance if chance else prior) @ then[:, 0]
        j = min(bisect_right(nodes, x), len(nodes) - 1)
        share = (x - nodes[j - 1]) / (nodes[j] - nodes[j - 1])
        return [(1 - share, j - 1), (share, j)]

    def on_grid(node: Fraction, action: int) -> Action:
        prior, (earned, likelihoods, then) = np.array([node, 1 - node]), rules[action]
        steps = [
            (prior @ likelihood * share, j)
            for likelihood in likelihoods
            for share, j in landing(prior, likelihood, then)
        ]
        return Action(prior @ earned, steps)

    def on_arm(node: Fraction, action: int, bad: Fraction) -> Action:
        """The policy's step from `node`, when the hidden state is 0 with the chance `bad`."""
        prior, (earned, likelihoods, then) = np.array([node, 1 - node]), rules[action]
        truth = np.array([bad, 1 - bad])
        steps = [
            (chance * share, 2 * j + hidden)
            for likelihood in likelihoods
            for chance, hidden in _moves(truth * likelihood @ then)
            for share, j in landing(prior, likelihood, then)
        ]
        return Action(truth @ earned, steps)

    grid = [[on_grid(node, 0), on_grid(node, 1)] for node in nodes]
    policy = zip(nodes, guess_policy(grid, beta), strict=True)
    run = [[on_arm(node, action, bad)] for node, action in policy for bad in (_SURE, 1 - _SURE)]
    start = exact(belief)
    return Bracket(
        Model(run, on_arm(start, 0, start), on_arm(start, 1, start)),
        Model(grid, on_grid(start, 0), on_grid(start, 1)),
        rest_error / (1 - beta) * _sensitivity(rewards, subsidy, beta),
    )
