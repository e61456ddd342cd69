"""Follow the optimal policy of a finite arm as the subsidy rises. No structure is assumed.

Under a fixed policy, the advantage of playing V_S − V_NS is linear in the subsidy, with the
slope −g, where g is the marginal work. The policy stays optimal until an advantage reaches zero
from the side of its action. That state switches, in either direction, and the next piece begins.

Switches that coincide are made one at a time, with pieces of no width between them. Every switch
lowers the discounted number of plays, so no policy comes back, and the last one always rests.
The arithmetic is that of the model: floats, or fractions.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lazybandit.compiled import Bools, Floats

Number = Any  # a float or a Fraction
Numbers = NDArray[Any]

ROUNDING = 8 * float(np.finfo(np.float64).eps)
SWITCHES_PER_STATE = 50  # an indexable arm needs one; rounding alone could cause a cycle


class Evaluation(NamedTuple):
    """One policy at one subsidy."""

    advantage: Numbers
    work: Numbers
    noise: float  # how far rounding leaves the values from solving their equations
    work_noise: float


class Pieces(NamedTuple):
    """Successive ranges of subsidies, each with one optimal policy."""

    ends: Numbers
    advantages: Numbers  # [end, state]
    work: Numbers  # [piece, state]
    rounding: Floats  # of each piece's advantages; infinite if the path was lost


class HasPath(Protocol):
    @property
    def states(self) -> int: ...

    def pieces(self) -> Iterable[Pieces]: ...


class Evaluator(ABC):
    """A finite arm whose path is found by evaluating one policy after another."""

    states: int
    reach = 0.0  # of an error in the equations, into an advantage

    @abstractmethod
    def evaluate(self, plays: Bools, subsidy: Number) -> Evaluation: ...

    def pieces(self) -> Iterator[Pieces]:
        """One at a time, from below the first switch to above the last."""
        plays = np.ones(self.states, np.bool_)
        subsidy = self.evaluate(plays, 0).advantage.min() - 1  # g is 1 when every state plays
        for switches_left in range(SWITCHES_PER_STATE * self.states, -1, -1):
            advantage, work, noise, work_noise = self.evaluate(plays, subsidy)
            closing = (np.where(plays, work, -work) > work_noise).nonzero()[0]
            if last := not (len(closing) and switches_left):
                width = 1
            else:
                distances = advantage[closing] / work[closing]
                nearest = distances.argmin()
                width = max(distances[nearest], 0)
            lost = last and plays.any()
            rounding = np.inf if lost else self.reach * (noise + width * work_noise)
            ends, lines = [subsidy, subsidy + width], [advantage, advantage - width * work]
            yield Pieces(np.array(ends), np.array(lines), work[None], np.array([rounding], float))
            if last:
                return
            plays[closing[nearest]] ^= True
            subsidy += width
