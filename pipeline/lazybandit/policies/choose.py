"""Choose the arms to play in one session, in time close to linear in the number of arms."""

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel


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
def _move_forward(values: Floats, low: int, high: int, pivot: float, ties: bool) -> int:
    """Put the values above `pivot` first, and return where they end. It never branches on data."""
    for i in range(low, high):
        value = values[i]
        values[i], values[low] = values[low], value
        low += (value > pivot) | (ties & (value == pivot))
    return low


@inner_kernel
def _select(values: Floats, rank: int) -> float:
    """Quickselect: the value that has `rank` others before it in falling order."""
    low, high = 0, len(values)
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
def choose_highest(priority: Floats, chosen: Ints, scratch: Floats) -> None:
    """Fill `chosen` with the arms of highest priority. Ties go to the lowest numbers."""
    arms, plays = len(priority), len(chosen)
    if plays == 1:
        best, top = 0, priority[0]
        for m in range(1, arms):
            best, top = (m, priority[m]) if priority[m] > top else (best, top)
        chosen[0] = best
        return
    for m in range(arms):
        scratch[m] = priority[m]
    least, count = _select(scratch, plays - 1), 0
    for m in range(arms):
        chosen[count] = m
        count += priority[m] > least
    for m in range(arms):
        if priority[m] == least:
            chosen[count] = m
            count += 1
            if count == plays:
                return


@inner_kernel
def choose_weighted(
    weights: Floats, gains: Floats, key: np.uint64, chosen: Ints, running: Floats
) -> float:
    """Draw `chosen` without replacement, in proportion to `weights`, which it overwrites.

    Returns the luck of the draws: the `gains` of the arms drawn, less their expectation.
    """
    arms = len(weights)
    luck = total = remaining = expected = 0.0
    drawn = attempts = 0
    while drawn < len(chosen):
        if remaining <= total / 2:  # at the start, and once most draws would hit a taken arm
            total = expected = 0.0
            for m in range(arms):
                weight = max(weights[m], 0.0)
                total, expected = total + weight, expected + weight * gains[m]
                running[m] = total
            remaining = total
            if total == 0:  # only weightless arms are left: treat them alike
                for m in range(arms):
                    weights[m] = 1.0 if weights[m] == 0 else -1.0
                continue
        target = total * uniform(key, arms + attempts)
        attempts += 1
        m, size = 0, arms
        while size > 1:
            m += (size // 2) * (running[m + size // 2 - 1] <= target)
            size -= size // 2
        if weights[m] > 0:
            luck += gains[m] - expected / remaining
            remaining, expected = remaining - weights[m], expected - weights[m] * gains[m]
            chosen[drawn], weights[m] = m, -1.0
            drawn += 1
    return luck
