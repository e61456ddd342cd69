"""Exact values of the two policies that ignore feedback.

Their choices say nothing of the hidden states, so each arm's mean belief follows a linear
recursion: one transition when it is played, and K when it rests.
"""

import math

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.policies.simulate import MEMORY, R0, R1, SHIFT, START


def random_play_slopes(model: Floats, beta: float, plays: int) -> Floats:
    """How each arm's value under uniformly random play changes with its belief."""
    share = plays / model.shape[1]
    memory = share * (model[0] - model[1]) + (1 - share) * model[MEMORY]
    return np.asarray(share * (model[R0] - model[R1]) / (1 - beta * memory))


def uniform_random(
    model: Floats, beta: float, plays: int, sessions: int
) -> tuple[float, Floats, Floats]:
    """The value, the plays of each arm, and the expected reward of each session."""
    share = plays / model.shape[1]
    shift = share * model[1] + (1 - share) * model[SHIFT]
    slopes = random_play_slopes(model, beta, plays)
    value = np.sum((share * model[R1] + beta * slopes * shift) / (1 - beta) + slopes * model[START])
    rewards, counts = np.zeros(sessions), np.zeros(model.shape[1])
    _mean_rewards(model, plays, False, rewards, counts)
    return float(value), counts, rewards


def round_robin(
    model: Floats, beta: float, plays: int, sessions: int
) -> tuple[float, Floats, Floats]:
    """The same for the policy that plays the arms in turn."""
    arms = model.shape[1]
    rewards, counts = np.zeros(sessions), np.zeros(arms)
    _mean_rewards(model, plays, True, rewards, counts)
    return _value_in_turn(model, beta, plays, arms // math.gcd(arms, plays)), counts, rewards


@inner_kernel
def _in_turn(arm: int, session: int, plays: int, arms: int) -> bool:
    return (arm - session * plays) % arms < plays


@inner_kernel
def _mean_rewards(
    model: Floats, plays: int, in_turn: bool, rewards: Floats, counts: Floats
) -> None:
    arms = len(counts)
    for m in range(arms):
        belief = model[START, m]
        for session in range(len(rewards)):
            share = 1.0 * _in_turn(m, session, plays, arms) if in_turn else plays / arms
            counts[m] += share
            rewards[session] += share * (model[R1, m] + (model[R0, m] - model[R1, m]) * belief)
            played = model[1, m] + (model[0, m] - model[1, m]) * belief
            belief = share * played + (1 - share) * (model[SHIFT, m] + model[MEMORY, m] * belief)


@inner_kernel
def _value_in_turn(model: Floats, beta: float, plays: int, period: int) -> float:
    """Over one period an arm earns level + slope · π, and its belief goes to shift + memory · π."""
    arms, value, repeat = model.shape[1], 0.0, beta**period
    for m in range(arms):
        level = slope = shift = 0.0
        memory = discount = 1.0
        for session in range(period):
            if _in_turn(m, session, plays, arms):
                loss = model[R0, m] - model[R1, m]
                level += discount * (model[R1, m] + loss * shift)
                slope += discount * loss * memory
                step_shift, step_memory = model[1, m], model[0, m] - model[1, m]
            else:
                step_shift, step_memory = model[SHIFT, m], model[MEMORY, m]
            shift, memory = step_shift + step_memory * shift, step_memory * memory
            discount *= beta
        slope /= 1 - repeat * memory
        value += (level + repeat * slope * shift) / (1 - repeat) + slope * model[START, m]
    return value
