"""The thresholds at which the marginal work g jumps: those that some outcomes lead back to.

A *word* is a sequence of outcomes, and its *cycle* starts at the belief z that it attracts when
repeated. With the threshold on one side of z, the policy follows the word for ever. On the other
side it follows it ever more often before the belief crosses over, so acting differently once only
delays what comes next, and g tends to (1 − β^length · P(word)) times its value on the first side.
"""

import math
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, inner_kernel
from lazybandit.model.beliefs import REST, Chain, branch, update
from lazybandit.solvers.two_state.grid import stationary

BESIDE = 1e-10  # how far from a cycle the two sides are taken
LETTERS = 3  # the first cycles are the fixed points of the three updates
_SHORT = 3 + 9  # the words of one or two outcomes, which are always kept
_WORDS = _SHORT + 27 + 81 + 243
_STILL = 1 - 1e-6  # with a slope above this, rounding hides which way a nearby belief moves
_UNLIKELY = 0.005  # a cycle with a lower discounted chance moves g by less than this share


class Cycles(NamedTuple):
    beliefs: Floats
    following: Floats  # the threshold beside each, on the side where its word repeats for ever
    factors: Floats  # from g there to its limit on the other side; 1 where it has none


@inner_kernel
def _attractor(chain: Chain, word: int) -> float:
    """The belief that a word attracts, or NaN. Words are numbered in bijective base 3."""
    # The matrix [[a, b], [c, d]] of the word takes (π, 1 − π) to the next belief.
    a, b, c, d = 1.0, 0.0, 0.0, 1.0
    while word >= 0:
        like0, like1, next0, next1 = branch(chain, word % 3)
        a, b, c, d = a * like0, b * like1, c * like0, d * like1
        a, b = a * next0 + b * next1, a * (1 - next0) + b * (1 - next1)
        c, d = c * next0 + d * next1, c * (1 - next0) + d * (1 - next1)
        word = word // 3 - 1
    lead = (abs(a - d) + math.sqrt((a - d) ** 2 + 4 * abs(b * c))) / 2
    return lead / (lead + b) if a >= d else c / (c + lead)


@inner_kernel
def _follow(chain: Chain, beta: float, word: int, z: float) -> tuple[float, float]:
    """A word's discounted chance from z under "play below z", and the slope of its update."""
    belief, chance, slope, first = z, 1.0, 1.0, True
    while word >= 0:
        outcome = word % 3
        if not first and not (belief - z if outcome == REST else z - belief) > 10 * BESIDE:
            return 0.0, 0.0  # the policy takes the other action here
        like0, like1, next0, next1 = branch(chain, outcome)
        likelihood, belief = update(chain, outcome, belief)
        chance *= beta * likelihood
        memory = chain.memory if outcome == REST else next0 - next1  # however small d^K is
        slope *= like0 * like1 * memory / likelihood**2
        word, first = word // 3 - 1, False
    return chance, slope


@inner_kernel
def _find(chain: Chain, beta: float, table: Floats) -> int:
    size = 0
    for word in range(_WORDS):
        z = _attractor(chain, word)
        chance, slope = _follow(chain, beta, word, z)
        if word < _SHORT or chance > _UNLIKELY:
            # Only a belief that comes back on the same side can linger before it crosses.
            lingers = (0 if word < LETTERS else 1e-6) < slope < _STILL
            lingers &= 3 * BESIDE < z < 1 - 3 * BESIDE
            table[0, size] = stationary(chain) if math.isnan(z) else z
            table[1, size] = table[0, size] + (-BESIDE if word % 3 == REST else BESIDE)
            table[2, size] = 1 - chance if lingers else 1.0
            size += 1
    return size


def find_cycles(chain: Chain, beta: float) -> Cycles:
    """The short cycles, and the likely ones of up to five outcomes."""
    table = np.empty((3, _WORDS))
    cycles = Cycles(*table[:, : _find(chain, beta, table)])
    if np.ptp(cycles.beliefs) < 1e-7:  # all words share one cycle, and none repeats alone
        cycles.factors[:] = 1.0
    return cycles
