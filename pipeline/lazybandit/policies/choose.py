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
def choose_highest(priority: Floats, chosen: Ints) -> None:
    """Fill `chosen` with the arms of highest priority, as a heap with the lowest on top."""
    plays = len(chosen)
    if plays == 1:
        best, top = 0, priority[0]
        for m in range(1, len(priority)):
            best, top = (m, priority[m]) if priority[m] > top else (best, top)
        chosen[0] = best
        return
    for m in range(len(priority)):
        if m < plays:
            at = plays - 1 - m
        elif priority[m] > priority[chosen[0]]:
            at = 0
        else:
            continue
        while 2 * at + 1 < plays:
            child = 2 * at + 1
            if child + 1 < plays and priority[chosen[child + 1]] < priority[chosen[child]]:
                child += 1
            if priority[chosen[child]] >= priority[m]:
                break
            chosen[at], at = chosen[child], child
        chosen[at] = m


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
