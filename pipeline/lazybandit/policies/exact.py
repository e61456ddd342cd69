"""Exact values: of policies that ignore feedback, and of rankings of a few small finite arms.

Both make a finite Markov chain with rewards. Choices that ignore feedback say nothing of the hidden
states, so there each arm is such a chain on its own.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.errors import UndefinedError
from lazybandit.policies.results import PolicyValue, reward_curve
from lazybandit.policies.simulation.choose import choose_highest

MAX_JOINT_STATES = 1024


class Chains(NamedTuple):
    """The arms that have one number of states, without their signals. Action 1 is a play."""

    numbers: Ints
    moves: Floats  # [arm, action, state, next state]
    rewards: Floats  # [arm, action, state]
    start: Floats  # [arm, state]

    def mixed(self, share: float | Floats) -> tuple[Floats, Floats]:
        """The moves and the rewards, where each arm is played with this chance."""
        share = np.reshape(share, (-1, 1, 1))
        moves = share * self.moves[:, 1] + (1 - share) * self.moves[:, 0]
        return moves, share[:, 0] * self.rewards[:, 1] + (1 - share[:, 0]) * self.rewards[:, 0]


def _solve(moves: Floats, rewards: Floats, beta: float) -> Floats:
    """x, for a stack of chains. This is regular as β tends to 1.

    The values are x + β x[0] / (1 − β). At β = 1, x[0] is the average.
    """
    system = np.eye(moves.shape[-1]) - beta * moves
    system[..., 0] += beta
    if beta < 1:
        return np.asarray(np.linalg.solve(system, rewards[..., None])[..., 0], float)
    x = np.linalg.pinv(system, 1e-13) @ rewards[..., None]
    missed = np.abs((system @ x)[..., 0] - rewards).max(axis=-1)
    if (missed > 1e-9 * np.abs(rewards).max(axis=-1) + 1e-14 * np.abs(x).max(axis=(-2, -1))).any():
        raise UndefinedError(
            "the states fall into several recurrent classes, so the long-run average depends on "
            "the start. Give a beta below 1."
        )
    return np.asarray(x[..., 0])


def _value(moves: Floats, rewards: Floats, start: Floats, beta: float, period: int = 1) -> float:
    """The sum over a stack of chains, of which one step takes `period` sessions."""
    x = _solve(moves, rewards, repeat := beta**period)
    if beta == 1:
        return float(x[..., 0].sum() / period)
    return float(np.vdot(x, start) + x[..., 0].sum() * repeat / (1 - repeat))


def random_play_values(chains: Chains, beta: float, share: float) -> tuple[Floats, Floats]:
    """The relative values under uniformly random play, and the gain from one more play."""
    values = _solve(*chains.mixed(share), beta)
    values = values - values[:, :1]
    actions = chains.rewards + beta * (chains.moves @ values[:, None, :, None])[..., 0]
    return values, actions[:, 1] - actions[:, 0]


def open_loop(
    bandit: Sequence[Chains], beta: float, sessions: int, shares: Floats, turn: int = 0
) -> PolicyValue:
    """Play each arm with its chance in `shares`. These move on by `turn` arms in each session."""
    arms = len(shares)
    value, period = 0.0, arms // math.gcd(arms, turn)
    rewards, counts = np.zeros(sessions), np.zeros(arms)
    for chains in bandit:
        moves, earned = chains.mixed(shares[(chains.numbers + turn) % arms])  # the period's last
        for session in reversed(range(period - 1)):
            step, reward = chains.mixed(shares[(chains.numbers - session * turn) % arms])
            moves, earned = step @ moves, reward + beta * (step @ earned[..., None])[..., 0]
        value += _value(moves, earned, chains.start, beta, period)
        _add_rewards(chains, shares, turn, np.empty((2, chains.start.shape[1])), rewards, counts)
    return PolicyValue(value, 0.0, True, counts / counts.sum(), reward_curve(rewards, beta))


@inner_kernel
def _add_rewards(
    chains: Chains, shares: Floats, turn: int, beliefs: Floats, rewards: Floats, counts: Floats
) -> None:
    """Add up the expected reward of each session, and the plays of each arm."""
    numbers, moves, by_state, start = chains
    states = beliefs.shape[1]
    for m in range(len(numbers)):
        place = numbers[m]
        for i in range(states):
            beliefs[0, i] = start[m, i]
        for session in range(len(rewards)):
            share, now = shares[place], session & 1
            place += len(shares) * (place < turn) - turn
            counts[numbers[m]] += share
            for j in range(states):
                beliefs[1 - now, j] = 0.0
            for action in range(share == 1, 1 + (share > 0)):
                for i in range(states):
                    mass = beliefs[now, i] * (share if action else 1 - share)
                    rewards[session] += mass * by_state[m, action, i]
                    for j in range(states):
                        beliefs[1 - now, j] += mass * moves[m, action, i, j]


def joint_chain(
    bandit: Sequence[Chains],
    priorities: Sequence[Floats],
    tie: float,
    beta: float,
    plays: int,
    sessions: int,
) -> PolicyValue:
    """Rank arms whose states are seen by their `priorities`, which go by state."""
    arms = sorted(
        (arm for chains in bandit for arm in zip(*chains, strict=True)), key=lambda arm: arm[0]
    )
    states = np.indices([len(table) for table in priorities]).reshape(len(arms), -1)
    priority = np.array([table[state] for table, state in zip(priorities, states, strict=True)])
    size = states.shape[1]
    chosen, played = np.empty((plays, size), np.int64), np.zeros_like(states)
    choose_highest(priority, tie, chosen, np.empty(max(states.shape)))
    played[chosen, np.arange(size)] = 1

    moves, earned = np.ones((size, 1)), np.zeros(size)
    for m, step, reward, _ in arms:
        moves = (moves[:, :, None] * step[played[m], states[m], None]).reshape(size, -1)
        earned += reward[played[m], states[m]]
    visits = [reduce(np.kron, (arm[-1] for arm in arms))]
    while len(visits) < sessions:
        visits.append(visits[-1] @ moves)
    value, shares = _value(moves, earned, visits[0], beta), played @ np.mean(visits, axis=0) / plays
    return PolicyValue(value, 0.0, True, shares, reward_curve(np.array(visits) @ earned, beta))
