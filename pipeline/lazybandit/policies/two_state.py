"""The compiled simulator, for tabulated rankings of two-state arms that are always available.

The paths of a block advance together, so that the loops over them are vectorised.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.model.arm import chain_of
from lazybandit.model.bandit import Bandit
from lazybandit.policies.choose import Keys, choose_highest, choose_weighted, scramble, uniform
from lazybandit.policies.sampling import BATCHES, EARNED, FIRST, GROUPS, LAST, PATHS, Tally
from lazybandit.policies.tables import Tables, look_up

P00, P10, RHO0, RHO1, SHIFT, MEMORY, START, R0, R1, REST_R0, REST_R1 = range(11)


def model_of(bandit: Bandit) -> Floats:
    """A row for each arm, with the columns named above. R0 and R1 are net of the rest's reward."""
    model = np.empty((len(bandit.arms), 11))
    for arm, where in bandit.copies().items():
        model[where] = (*chain_of(arm), 0.0, arm.R0, arm.R1, 0.0, 0.0)
    model[:, START] = bandit.start
    return model


class Setup(NamedTuple):
    """What stays the same on every path."""

    models: Floats  # the true one, and then the assumed one if it differs
    priority: Tables  # of the assumed belief
    tie: float
    gain: Floats  # [arm, state] of playing, if the arms are drawn at random; else empty
    control: Tables  # U, of the true belief
    beta: float
    plays: int
    key: np.uint64

    def simulate(self, ends: Ints, first: int, depths: Ints, tally: Tally) -> None:
        models, arms = self.models.shape[:2]
        _simulate(
            self, ends, first, depths, tally,
            np.empty((models + 2, arms, BATCHES)),
            np.empty((models + 4, self.plays, BATCHES)),
            np.empty((self.plays, BATCHES), np.int64),
            np.empty((2, BATCHES), np.uint64),
            np.empty(max(arms, BATCHES)),
        )  # fmt: skip


@inner_kernel
def _posterior(model: Floats, m: np.uint64, belief: float) -> tuple[float, float, float]:
    """The chance of an ACK, and the next belief after a NACK and after an ACK."""
    bad_ack, good_ack = belief * model[m, RHO0], (1 - belief) * model[m, RHO1]
    bad_nack, good_nack = belief - bad_ack, 1 - belief - good_ack
    # An impossible outcome teaches nothing.
    nack = bad_nack / (bad_nack + good_nack) if bad_nack + good_nack > 0 else belief
    ack = bad_ack / (bad_ack + good_ack) if bad_ack + good_ack > 0 else belief
    low, rise = model[m, P10], model[m, P00] - model[m, P10]
    return bad_ack + good_ack, low + rise * nack, low + rise * ack


@inner_kernel
def _simulate(
    setup: Setup,
    ends: Ints,
    first: int,
    depths: Ints,
    tally: Tally,
    by_arm: Floats,
    by_play: Floats,
    chosen: Ints,
    all_keys: Keys,
    scratch: Floats,
) -> None:
    """Add the blocks numbered `first` on to `tally`. The later arrays are work space."""
    models, control, beta, gain = setup.models, setup.control, setup.beta, setup.gain
    true, assumed, (arms, paths) = models[0], models[-1], by_arm[0].shape
    priority, gains, belief, believed = by_arm[0], by_arm[1], by_arm[2], by_arm[-1]
    reward, surprise, earned, total = by_play[0, 0], by_play[1, 0], by_play[2, 0], by_play[3, 0]
    path_keys, keys, wrong = all_keys[0], all_keys[1], len(models) > 1
    for block in range(first, first + len(depths)):
        for p in range(paths):
            path_keys[p] = scramble(setup.key, block * paths + p)
            for m in range(arms):
                belief[m, p], believed[m, p] = true[m, START], assumed[m, START]
        slot, depth, session = block % GROUPS * paths, depths[block - first], 0

        for stage in range(depth + 1):
            for p in range(paths):
                total[p] = 0.0
                for m in range(arms):
                    total[p] += look_up(control, np.uint64(m), belief[m, p])
                if stage > 0:
                    tally.stages[EARNED, stage - 1, slot + p] += earned[p]
                    tally.stages[LAST, stage - 1, slot + p] += total[p]
                if stage < depth:
                    tally.stages[PATHS, stage, slot + p] += 1
                    tally.stages[FIRST, stage, slot + p] += total[p]
                earned[p] = 0.0
            discount = 1.0
            while stage < depth and session < ends[stage]:
                for p in range(paths):
                    keys[p], reward[p], surprise[p] = scramble(path_keys[p], session), 0.0, 0.0
                for m in range(arms):
                    for p in range(paths):
                        priority[m, p] = look_up(setup.priority, np.uint64(m), believed[m, p])
                if len(gain):
                    for m in range(arms):
                        low, rise = gain[m, 1], gain[m, 0] - gain[m, 1]
                        for p in range(paths):
                            gains[m, p] = low + rise * belief[m, p]
                    choose_weighted(priority, gains, keys, chosen, scratch, reward)
                else:
                    choose_highest(priority, setup.tie, chosen, scratch)

                for k in range(len(chosen)):
                    for p in range(paths):
                        arm = np.uint64(chosen[k, p])
                        now = belief[arm, p]
                        reward[p] += true[arm, R1] + (true[arm, R0] - true[arm, R1]) * now
                        chance, if_nack, if_ack = _posterior(true, arm, now)
                        ack = uniform(keys[p], chosen[k, p]) < chance
                        rise = look_up(control, arm, if_ack) - look_up(control, arm, if_nack)
                        surprise[p] += (ack - chance) * rise
                        by_play[4, k, p] = if_ack if ack else if_nack
                        if wrong:
                            _, if_nack, if_ack = _posterior(assumed, arm, believed[arm, p])
                            by_play[5, k, p] = if_ack if ack else if_nack
                for m in range(arms):
                    low, rise = true[m, REST_R1], true[m, REST_R0] - true[m, REST_R1]
                    if low != 0 or rise != 0:
                        for p in range(paths):
                            reward[p] += low + rise * belief[m, p]
                for side in range(len(models)):
                    for m in range(arms):
                        low, rise = models[side, m, SHIFT], models[side, m, MEMORY]
                        for p in range(paths):
                            by_arm[2 + side, m, p] = low + rise * by_arm[2 + side, m, p]
                    for k in range(len(chosen)):
                        for p in range(paths):
                            by_arm[2 + side, np.uint64(chosen[k, p]), p] = by_play[4 + side, k, p]

                for p in range(paths):
                    earned[p] += discount * (reward[p] - beta * surprise[p])
                if session < tally.sessions.shape[1]:
                    rewards = surprises = 0.0
                    for p in range(paths):
                        rewards, surprises = rewards + reward[p], surprises + surprise[p]
                        for k in range(len(chosen)):
                            tally.plays[stage, np.uint64(chosen[k, p])] += 1
                    tally.sessions[0, session] += rewards
                    tally.sessions[1, session] += surprises
                session, discount = session + 1, discount * beta if discount > 1e-290 else 0.0
