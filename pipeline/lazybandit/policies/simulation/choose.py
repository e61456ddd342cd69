"""Random numbers, and the choice of the arms to play in one session on many paths."""

import numpy as np
from numpy.typing import NDArray

from lazybandit.compiled import Floats, Ints, inner_kernel

Keys = NDArray[np.uint64]
HIGHEST = 1e300  # stands for an infinite priority, so that arithmetic on it gives no NaN
ABSENT = -2 * HIGHEST  # the priority of an arm that cannot be played
AVAILABILITY = 1 << 40  # a session's draw m decides arm m's feedback, and this + m its presence
_ROUNDING = 1e-15
_FEW_PLAYS = 12  # up to here, a vectorised pass for each play is faster than quickselect


@inner_kernel
def scramble(key: np.uint64, counter: int) -> np.uint64:
    """SplitMix64. Numbering the draws lets every policy see the same ones, in any order."""
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inner_kernel
def uniform(key: np.uint64, counter: int) -> float:
    return float(np.int64(scramble(key, counter) >> np.uint64(11))) * 2.0**-53


@inner_kernel
def outcome(key: np.uint64, counter: int, path: int) -> float:
    """The random number that decides an outcome.

    The paths −32 to −1 look for rare events. They take the first or the last outcome that is
    possible, each with its own odds.
    """
    number = uniform(key, counter)
    return number if path >= 0 else 1e-12 + (1 - 2e-12) * (31 * number >= 32 + path)


@inner_kernel
def _move_forward(values: Floats, low: int, high: int, pivot: float, ties: bool) -> int:
    """Put the values above `pivot` first, and return where they end. It never branches on data."""
    for i in range(low, high):
        value = values[i]
        values[i], values[low] = values[low], value
        low += (value > pivot) | (ties & (value == pivot))
    return low


@inner_kernel
def _select(values: Floats, size: int, rank: int) -> float:
    """Quickselect: the value that has `rank` others before it in falling order."""
    low, high = 0, size
    while True:
        a, b, c = values[low], values[(low + high) // 2], values[high - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        above = _move_forward(values, low, high, pivot, False)
        if above > rank:
            high = above
        elif above > low:
            low = above
        else:  # the pivot is the highest left, so take out its equals
            low = max(_move_forward(values, low, high, pivot, True), low + 1)
            if low > rank:
                return float(pivot)


@inner_kernel
def choose_highest(priority: Floats, tie: float, chosen: Ints, scratch: Floats) -> None:
    """Fill `chosen` [play, path] from `priority` [arm, path], which it overwrites.

    Priorities that differ only by rounding, or by less than `tie`, go to the lowest arm number.
    Where too few arms are there, −1 fills the places that are left over.
    """
    (arms, paths), plays = priority.shape, len(chosen)
    for m in range(arms):
        for p in range(paths):
            priority[m, p] -= m * (tie + _ROUNDING * abs(priority[m, p]))
    if plays <= _FEW_PLAYS:
        for k in range(plays):
            for p in range(paths):
                scratch[p], chosen[k, p] = -1.5 * HIGHEST, -1
            for m in range(arms):
                for p in range(paths):
                    value, top, best = priority[m, p], scratch[p], chosen[k, p]
                    chosen[k, p] = best + (m - best) * (value > top)
                    scratch[p] = max(value, top)
            for p in range(paths):
                priority[chosen[k, p], p] = ABSENT
        return
    for p in range(paths):
        for m in range(arms):
            scratch[m] = priority[m, p]
        least, count = max(_select(scratch, arms, plays - 1), -1.5 * HIGHEST), 0
        for m in range(arms):
            chosen[count, p] = m
            count += priority[m, p] > least
        for m in range(arms):
            if count < plays and priority[m, p] == least:
                chosen[count, p] = m
                count += 1
        for k in range(count, plays):
            chosen[k, p] = -1


@inner_kernel
def choose_weighted(
    weights: Floats, gains: Floats, keys: Keys, chosen: Ints, running: Floats, rewards: Floats
) -> None:
    """Draw `chosen` without replacement, in proportion to `weights`, which it overwrites.

    Takes the noise of the draws off `rewards`: the `gains` of the arms drawn, less their mean.
    An arm with a negative weight is never drawn, and -1 fills the places that are left over.
    """
    arms, paths = weights.shape
    for p in range(paths):
        total = remaining = expected = 0.0
        drawn = attempts = 0
        while drawn < len(chosen):
            if remaining <= total / 2:  # at the start, and once most draws would hit a taken arm
                total = expected = 0.0
                for m in range(arms):
                    weight = max(weights[m, p], 0.0)
                    total, expected = total + weight, expected + weight * gains[m, p]
                    running[m] = total
                remaining = total
                if total == 0:  # only weightless arms are left: treat them alike
                    left = False
                    for m in range(arms):
                        left |= weights[m, p] == 0
                        weights[m, p] = 1.0 if weights[m, p] == 0 else -1.0
                    if not left:
                        chosen[drawn, p] = -1
                        drawn += 1
                    continue
            target = total * uniform(keys[p], arms + attempts)
            attempts += 1
            m, size = 0, arms
            while size > 1:
                m += (size >> 1) * (running[np.uint64(m + (size >> 1) - 1)] <= target)
                size -= size >> 1
            if weights[m, p] > 0:
                rewards[p] -= gains[m, p] - expected / remaining
                remaining -= weights[m, p]
                expected -= weights[m, p] * gains[m, p]
                chosen[drawn, p], weights[m, p] = m, -1.0
                drawn += 1


@inner_kernel
def session_keys(key: np.uint64, paths: Ints, session: int, keys: Keys) -> None:
    for p in range(len(paths)):
        keys[p] = scramble(key, (paths[p] << 32) + session)


@inner_kernel
def outcomes(keys: Keys, paths: Ints, arms: Ints, uniforms: Floats) -> None:
    """Fill `uniforms` [arm, path] with the numbers that decide these arms' feedback."""
    for m in range(len(arms)):
        for p in range(len(paths)):
            uniforms[m, p] = outcome(keys[p], arms[m], paths[p])
