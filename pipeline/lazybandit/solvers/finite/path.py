"""Follow the optimal policy of a finite arm as the subsidy rises. No structure is assumed.

Under a fixed policy, the advantage of playing V_S − V_NS is linear in the subsidy, with the
slope −g, where g is the marginal work. The policy stays optimal until an advantage reaches zero
from the side of its action. That state switches, in either direction, and the next piece begins.

Switches that coincide are made one at a time, with pieces of no width between them. Every switch
lowers the discounted number of plays, so no policy comes back, and the last one always rests.
The arithmetic is that of the model: floats, or fractions.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lazybandit.compiled import Bools

Number = Any  # a float or a Fraction
Numbers = NDArray[Any]

ROUNDING = 8 * float(np.finfo(np.float64).eps)
_SWITCHES_PER_STATE = 50  # an indexable arm needs one; rounding alone could cause a cycle


class Evaluation(NamedTuple):
    """One policy at one subsidy."""

    advantage: Numbers
    work: Numbers
    noise: float  # how far rounding leaves the values from solving their equations
    work_noise: float


class Model(Protocol):
    """A finite arm that can evaluate its policies."""

    states: int
    beta: Number

    def evaluate(self, plays: Bools, subsidy: Number) -> Evaluation: ...


class Piece(NamedTuple):
    """A range of subsidies with one optimal policy."""

    start: Number
    stop: Number
    first: Numbers  # the advantages at `start`
    last: Numbers  # and at `stop`
    work: Numbers
    rounding: float  # of the advantages; infinite if the path was lost


def follow(model: Model) -> Iterator[Piece]:
    """The pieces from below the first switch to above the last."""
    plays = np.ones(model.states, np.bool_)
    subsidy = model.evaluate(plays, 0).advantage.min() - 1  # g is 1 when every state plays
    reach = 2 / float(1 - model.beta)  # of an error in the equations, into an advantage
    for switches_left in range(_SWITCHES_PER_STATE * model.states, -1, -1):
        advantage, work, noise, work_noise = model.evaluate(plays, subsidy)
        closing = (np.where(plays, work, -work) > work_noise).nonzero()[0]
        if not (len(closing) and switches_left):
            rounding = np.inf if plays.any() else reach * (noise + work_noise)
            yield Piece(subsidy, subsidy + 1, advantage, advantage - work, work, rounding)
            return
        distances = advantage[closing] / work[closing]
        nearest = distances.argmin()
        width = max(distances[nearest], 0)
        rounding = reach * (noise + width * work_noise)
        yield Piece(subsidy, subsidy + width, advantage, advantage - width * work, work, rounding)
        plays[closing[nearest]] ^= True
        subsidy += width
