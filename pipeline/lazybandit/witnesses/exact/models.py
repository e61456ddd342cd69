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
from lazybandit.witnesses.exact.guesses import guess_grid

_SURE = Fraction(1)
NEAR = 1e-6  # how closely a witness must name a belief of a MultiStateArm


class Model(NamedTuple):
    process: Process
    rest: Action  # the two actions at the witness
    play: Action
    policy: Sequence[int] | None = None  # a guess at each state's best action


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
    model = Model(process, process[state][0], process[state][1])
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
    guessed = guess_grid(arm, float(beta), float(subsidy), belief, effort)
    nodes = sorted({Fraction(0), _SURE, *(x for x in guessed if 0 < x < 1)})
    policy = [guessed.get(node, 0) for node in nodes]
    stay, rho = fractions([arm.p00, arm.p10]), fractions([arm.rho0, arm.rho1])
    moves, rewards = np.column_stack((stay, 1 - stay)), fractions([arm.R0, arm.R1])
    rest, rest_error = rest_moves(moves, arm.K)
    # For each action and feedback: [hidden state, next one] has the chance of both.
    outcomes = ([rest], [like[:, None] * moves for like in (rho, 1 - rho)])
    earned = ((subsidy, subsidy), tuple(rewards))

    def landings(bad: Fraction, action: int) -> list[tuple[Fraction, int, Fraction]]:
        """Each feedback's chance, the node below the next belief, and the share of that above."""
        found = []
        for (from0, other0), (from1, other1) in outcomes[action]:
            to_bad = from1 + bad * (from0 - from1)
            chance = to_bad + other1 + bad * (other0 - other1)
            x = to_bad / chance if chance else bad
            j = min(bisect_right(nodes, x), len(nodes) - 1) - 1
            found.append((chance, j, (x - nodes[j]) / (nodes[j + 1] - nodes[j])))
        return found

    def steps(bad: Fraction, action: int, on_arm: bool) -> list[Action]:
        """The grid's step from a belief, and then perhaps the policy's from each hidden state."""
        found, (reward0, reward1) = landings(bad, action), earned[action]
        shared = [
            move
            for chance, j, share in found
            for move in ((chance * (1 - share), j), (chance * share, j + 1))
        ]
        result = [Action(reward1 + bad * (reward0 - reward1), shared)]
        tosses = [(j, Fraction(round(float(share) * 2**24), 2**24)) for _, j, share in found]
        for hidden in range(2 * on_arm):
            tossed = [
                (chance * share, 2 * node + then)
                for table, (j, toss) in zip(outcomes[action], tosses, strict=True)
                for then, chance in enumerate(table[hidden])
                for share, node in ((1 - toss, j), (toss, j + 1))
            ]
            result.append(Action(earned[action][hidden], tossed))
        return result

    grid, run = [], []
    for node, best in zip(nodes, policy, strict=True):
        both = [steps(node, action, action == best) for action in range(2)]
        grid.append([each[0] for each in both])
        run += [[step] for step in both[best][1:]]
    start, above, below = exact(belief), [], []
    for on_grid, bad, good in (steps(start, action, True) for action in range(2)):
        mixed = [(start * p, to) for p, to in bad.moves] + [
            ((1 - start) * p, to) for p, to in good.moves
        ]
        above.append(on_grid)
        below.append(Action(on_grid.reward, mixed))
    return Bracket(
        Model(run, below[0], below[1]),
        Model(grid, above[0], above[1], policy),
        rest_error / (1 - beta) * _sensitivity(rewards, subsidy, beta),
    )
