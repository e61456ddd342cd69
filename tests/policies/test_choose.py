import numpy as np
import pytest

from lazybandit.policies.simulation.choose import choose_highest, choose_weighted


def test_the_highest_priorities_are_chosen():
    random = np.random.default_rng(0)
    for arms in random.integers(1, 60, 300):
        priority = random.integers(0, random.choice([3, 1000]), (arms, 7)).astype(float)
        chosen = np.empty((random.integers(1, arms + 1), 7), np.int64)
        choose_highest(priority.copy(), 0.0, chosen, np.empty(60))
        expected = np.argsort(-priority, axis=0, kind="stable")[: len(chosen)]
        assert (np.sort(chosen, axis=0) == np.sort(expected, axis=0)).all()


def drawn(weights, plays, paths, gains=0.0):
    keys = np.random.default_rng(0).integers(0, 2**64, paths, np.uint64)
    weights, gains = (
        np.outer(np.broadcast_to(x, len(weights)), np.ones(paths)) for x in (weights, gains)
    )
    chosen, rewards = np.empty((plays, paths), np.int64), np.zeros(paths)
    choose_weighted(weights, gains, keys, chosen, np.empty(len(weights)), rewards)
    return chosen, rewards


def test_weighted_draws_are_without_replacement_and_their_correction_has_mean_zero():
    weights, counts = np.array([0.7, 0.2, 0.1]), np.zeros((3, 3))
    chosen, corrections = drawn(weights, 2, 20_000, gains=[1.0, -2.0, 5.0])
    np.add.at(counts, tuple(chosen), 1)
    expected = np.outer(weights / (1 - weights), weights) * (1 - np.eye(3))
    assert counts / 20_000 == pytest.approx(expected, abs=0.015)
    assert abs(corrections.mean()) < 4 * corrections.std() / np.sqrt(20_000)


def test_weightless_arms_come_last_and_absent_ones_never():
    chosen, _ = drawn([0.0, -1.0, 2.0, 0.0], 4, 50)
    assert {tuple(path) for path in chosen.T.tolist()} == {(2, 0, 3, -1), (2, 3, 0, -1)}
