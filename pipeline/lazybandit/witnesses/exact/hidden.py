"""Two finite processes whose values lie below and above those of an arm with noisy feedback.

Above: a set of nodes, among which each next belief is shared so as to keep its mean. The true
value is convex, so sharing can only raise it.

Below: one policy for the true arm. It remembers a node, acts as it would be best to there, and
moves between nodes much as the upper process does. Its state is node · states + the hidden state.

Where the arm can be absent, each state has a second copy for that, in which it must rest.
"""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from operator import mul
from typing import Any

import numpy as np

from lazybandit.model.arm import Arm
from lazybandit.model.dynamics import PLAYING, RESTING
from lazybandit.model.finite import MultiStateArm
from lazybandit.model.rational import Fractions, exact_rows, fractions, rest_moves
from lazybandit.witnesses.exact.bounds import Action, Branches
from lazybandit.witnesses.exact.guesses import guess_nodes, guess_shares
from lazybandit.witnesses.exact.models import Bracket, Side, sensitivity

_Belief = Sequence[Fraction]
_SIGNALS = (0,), (1, 2)  # of a rest and of a play, among a belief's three outcomes
_TOSS = 2**24  # the policy moves between nodes with chances in so many parts


def _dot(first: _Belief, second: _Belief) -> Fraction:
    products = map(mul, first, second)
    return sum(products, next(products))  # type: ignore[no-any-return]


def _tables(arm: Arm | MultiStateArm) -> tuple[Fractions, Fractions, Fraction]:
    """The chances [outcome, state, next state], the rewards [action, state], and a rest's error."""
    if isinstance(arm, Arm):
        bad = fractions([arm.rest_chain, (arm.p00, arm.p10)])
        rest, play = np.stack((bad, 1 - bad), axis=2)
        ack, rewards = [arm.rho0, arm.rho1], [[arm.rest_R0, arm.rest_R1], [arm.R0, arm.R1]]
    else:
        rest = play = exact_rows(arm.P)
        ack, rewards = list(arm.rho or ()), [[0.0] * arm.states, list(arm.R)]
    (rest, error), rho = rest_moves(rest, arm.K), fractions(ack)[:, None]
    return np.array([rest, (1 - rho) * play, rho * play]), fractions(rewards), error


def _between(line: _Belief, bad: Fraction) -> Branches:
    """On a line, a belief is shared between its two neighbours."""
    j = min(bisect_right(line, bad), len(line) - 1) - 1
    share = (bad - line[j]) / (line[j + 1] - line[j])
    return [(1 - share, j), (share, j + 1)]


def _completed(nodes: Sequence[_Belief], belief: _Belief, guess: Branches) -> Branches:
    """Scale guessed shares down until they fit. The rest goes to the certain beliefs."""
    guess = [(share, node) for share, node in guess if share > 0 and node in range(len(nodes))]
    mean = [sum(share * nodes[node][i] for share, node in guess) for i in range(len(belief))]
    fits = min((part / used for part, used in zip(belief, mean, strict=True) if used), default=0)
    fits = Fraction(fits * 2**44 // 1, 2**44)
    left = [(part - fits * mean[i], i) for i, part in enumerate(belief)]
    return [(fits * share, node) for share, node in guess] + left


def _tossed(shares: Branches) -> Branches:
    """Nearly the same chances, as short fractions."""
    parts = [(int(float(share) * _TOSS), node) for share, node in shares]
    parts.sort()
    parts[-1] = _TOSS - sum(part for part, _ in parts[:-1]), parts[-1][1]
    return [(Fraction(part, _TOSS), node) for part, node in parts if part]


def _with_absences(chances: Any, size: int, action: Action, after: int) -> Action:
    """`after` is 0, 1 or 2 for a play, a rest or an absence. The absent states start at `size`."""
    if (there := chances[after]) == 1:
        return action
    moves = [(p * there, state) for p, state in action.moves]
    return Action(action.reward, moves + [(p * (1 - there), size + j) for p, j in action.moves])


def hidden(
    arm: Arm | MultiStateArm, beta: Fraction, subsidy: Fraction, place: Any, effort: int
) -> Bracket:
    n, (chances, rewards, rest_error) = arm.states, _tables(arm)
    rewards[RESTING] += subsidy
    bad = fractions([place])[0]
    start = (bad, 1 - bad) if isinstance(arm, Arm) else tuple(bad / bad.sum())
    guessed = guess_nodes(arm, float(beta), float(subsidy), np.array(start, float), effort)
    valid = (node for node in guessed if len(node) == n and min(node) >= 0 and sum(node) == 1)
    nodes = list(dict.fromkeys([*map(tuple, fractions(np.eye(n))), *valid]))
    if n == 2:
        nodes.sort()

    columns, flows, after = chances.transpose(0, 2, 1).tolist(), [], []
    for belief in (*nodes, start):
        for outcome in columns:
            joint = [_dot(belief, column) for column in outcome]
            flows.append(flow := sum(joint[1:], joint[0]))
            after.append([part / flow for part in joint[: n - (n == 2)]] if flow else belief)
    if n == 2:
        line = [node[0] for node in nodes]
        shares = [_between(line, belief[0]) for belief in after]
    else:
        pairs = zip(after, guess_shares(arm, nodes, after), strict=True)
        shares = [_completed(nodes, belief, guess) for belief, guess in pairs]

    def relaxed(k: int, belief: _Belief, action: int) -> Action:
        outcomes = (3 * k + signal for signal in _SIGNALS[action])
        moves = [(flows[i] * share, node) for i in outcomes for share, node in shares[i]]
        return Action(_dot(belief, rewards[action]), moves)

    def run(k: int, action: int, truths: Any) -> list[Action]:
        """The policy's step from its memory k, for each true distribution of the hidden state."""
        tosses = [(signal, _tossed(shares[3 * k + signal])) for signal in _SIGNALS[action]]
        return [
            Action(
                earned[action],
                [
                    (chance * toss, n * node + then)
                    for signal, tossed in tosses
                    for then, chance in enumerate(outcomes[signal])
                    for toss, node in tossed
                ],
            )
            for outcomes, earned in truths
        ]

    def truths(beliefs: Fractions) -> Any:
        return [((b @ chances).tolist(), (rewards @ b).tolist()) for b in beliefs]

    there = fractions(arm.dynamics().availability if not arm.always_available else (1, 1, 1))
    above = partial(_with_absences, there, len(nodes))
    below = partial(_with_absences, there, n * len(nodes))
    policy, certain = (
        [int(guessed.get(node) == PLAYING) for node in nodes],
        truths(fractions(np.eye(n))),
    )
    upper = [[above(relaxed(k, b, a), 1 - a) for a in range(2)] for k, b in enumerate(nodes)]
    lower = [[below(step, 1 - a)] for k, a in enumerate(policy) for step in run(k, a, certain)]
    if not arm.always_available:
        upper += [[above(relaxed(k, b, RESTING), 2)] * 2 for k, b in enumerate(nodes)]
        lower += [[below(step, 2)] for k in range(len(nodes)) for step in run(k, RESTING, certain)]
        policy += [RESTING] * len(nodes)
    k, first = len(nodes), truths(np.array([start]))
    return Bracket(
        Side(lower, below(run(k, RESTING, first)[0], 1), below(run(k, PLAYING, first)[0], 0)),
        Side(
            upper,
            above(relaxed(k, start, RESTING), 1),
            above(relaxed(k, start, PLAYING), 0),
            policy,
        ),
        rest_error / (1 - beta) * sensitivity(rewards, beta),
    )
