"""Finite arms for tests, and two checks that share no code with the package."""

import json
import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import product

import numpy as np

import lazybandit as lb
from tests import reference, slow_solver

CONTROLS = {c["name"]: c for c in json.loads((reference.DATA / "controls.json").read_text())}


def control(name):
    """(arm, β)"""
    entry = CONTROLS[name]
    (kind,) = (key for key in entry if key.endswith("Arm"))
    return getattr(lb, kind)(**entry[kind]), entry["beta"]


def rounded_to_nodes(arm, nodes):
    """The paper's grid: each belief moves to the nearest of evenly spaced nodes."""
    beliefs, moves = np.linspace(0, 1, nodes), np.zeros((2, nodes, nodes))
    for action, branch in zip((1, 1, 0), slow_solver.branches(arm), strict=True):
        chance, after = slow_solver.step(branch, beliefs)
        moves[action, np.arange(nodes), np.rint(after * (nodes - 1)).astype(int)] += chance
    return lb.FiniteArm(*moves, np.zeros(nodes), beliefs * arm.R0 + (1 - beliefs) * arm.R1)


def unrolled(arm, depth):
    """The matrices of a MultiStateArm, by (rests, state seen). Its last belief rests in place."""
    moves, states = np.array(arm.P), depth * arm.states
    chances = arm.K if isinstance(arm.K, Mapping) else {arm.K: 1}
    powers = {k: np.linalg.matrix_power(moves, 4096 if k == math.inf else k) for k in chances}
    rest = sum(chance * powers[k] for k, chance in chances.items())
    beliefs = np.vstack([moves @ np.linalg.matrix_power(rest, n) for n in range(depth)])
    resting = np.eye(states, k=arm.states)
    resting[-arm.states :, -arm.states :] = np.eye(arm.states)
    playing = np.pad(beliefs, ((0, 0), (0, states - arm.states)))
    return resting, playing, np.zeros(states), beliefs @ arm.R


def advantages(matrices, beta, subsidy):
    """V_S − V_NS of each state, by policy iteration."""
    resting, playing, rest_rewards, play_rewards = map(np.array, matrices)
    plays = np.ones(len(resting), bool)
    while True:
        system = np.eye(len(plays)) - beta * np.where(plays[:, None], playing, resting)
        values = np.linalg.solve(system, np.where(plays, play_rewards, rest_rewards + subsidy))
        gaps = play_rewards - rest_rewards - subsidy + beta * (playing - resting) @ values
        if not (wrong := np.where(plays, -gaps, gaps) > 1e-11).any():
            return gaps
        plays ^= wrong


def peer_indices(matrices, beta):
    """The indices by markovianbandit, or None where it finds the arm not indexable."""
    with np.errstate():  # its import changes how NumPy treats a division by zero
        from markovianbandit import restless_bandit_from_P0P1_R0R1

    model = restless_bandit_from_P0P1_R0R1(*map(np.array, matrices))
    indices = model.whittle_indices(discount=beta)
    return indices if model.indexable else None


def _solved(system, right):
    rows = np.hstack((system, right))
    for i in range(len(rows)):  # the diagonal dominates, so it needs no pivots
        pivot = rows[i] / rows[i, i]
        rows -= np.outer(rows[:, i], pivot)
        rows[i] = pivot
    return rows[:, len(rows) :]


def exact_indices(arm, beta):
    """The indices from every policy's value in fractions, or None if the arm is not indexable."""
    as_written = np.frompyfunc(lambda x: Fraction(str(x)), 1, 1)
    moves, beta = as_written([arm.P_rest, arm.P_play]), as_written(beta)
    moves, states = moves / moves.sum(axis=2, keepdims=True), np.arange(arm.states)
    rewards = as_written([arm.R_rest, arm.R_play])
    earned = np.stack((rewards, 0 * rewards + [[1], [0]]), axis=-1)  # a line in the subsidy
    worths = []  # by policy, action and state
    for policy in map(list, product((0, 1), repeat=arm.states)):
        system = np.eye(arm.states, dtype=int) - beta * moves[policy, states]
        worths.append(earned + beta * moves @ _solved(system, earned[policy, states]))
    worths = np.array(worths)
    # The optimal policy changes only where some policy's two actions tie.
    ties = sorted({-a / b for a, b in (worths[:, 1] - worths[:, 0]).reshape(-1, 2) if b})
    best = np.array([(worths[..., 0] + tie * worths[..., 1]).max(axis=0) for tie in ties])
    gaps = best[:, 1] - best[:, 0]
    if (np.logical_or.accumulate(gaps < 0) & (gaps > 0)).any():
        return None
    settled = np.logical_and.accumulate(gaps[::-1] <= 0)[::-1]
    return np.array([float(ties[at]) for at in settled.argmax(axis=0)])
