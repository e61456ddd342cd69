"""The Whittle index of any hidden arm, from the path of optimal policies of its relaxed process.

Along that path the nodes' values are piecewise linear in the subsidy. So is the advantage of
playing at any belief, which is one session away from the nodes.

The error is an estimate. The nodes are tripled until two sets in a row agree, and it is twice the
most that the last two disagree by: at that belief, at the beliefs that the nodes were chosen for,
or a session after those.
"""

from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.dynamics import PLAYING, RESTING
from lazybandit.solvers.beliefs.nodes import BeliefSet
from lazybandit.solvers.beliefs.sharing import distinct
from lazybandit.solvers.finite.crossings import Crossings, find_crossings
from lazybandit.solvers.finite.path import Pieces
from lazybandit.solvers.finite.tableau import Path, trace

_SAFETY = 2
_CHUNK = 1024  # beliefs at a time


class Traced(NamedTuple):
    """One set of nodes, with its values at each end of a piece of the path."""

    nodes: BeliefSet
    beta: float
    ends: Floats
    values: Floats  # [state, end]
    rounding: Floats

    @classmethod
    def of(cls, nodes: BeliefSet, beta: float) -> "Traced":
        (ends, _, _, rounding), values = trace(nodes.relaxed, beta)
        return cls(nodes, beta, ends, np.ascontiguousarray(values), rounding)

    def path(self, beliefs: Floats) -> Path:
        (rest, play), rewards, count = self.nodes.relaxed_step(beliefs)
        gains = rewards[PLAYING, :count] - rewards[RESTING, :count] - self.ends[:, None]
        advantages = gains + self.beta * ((play - rest)[:count] @ self.values).T
        widths = np.diff(self.ends)[:, None].clip(1e-300)
        work = -np.diff(advantages, axis=0).clip(-1e8, 1e8) / widths
        return Path(Pieces(self.ends, advantages, work, self.rounding), self.values)

    def crossings(self, beliefs: Floats, error: float = 0.0) -> Crossings:
        return find_crossings(
            self.path(beliefs), np.full(len(beliefs), error), np.arange(len(beliefs))
        )

    def switches(self, beliefs: Floats) -> tuple[Floats, Floats]:
        """The subsidy from which each belief rests for good, and how far that is from unique."""
        parts = [self.crossings(beliefs[k : k + _CHUNK]) for k in range(0, len(beliefs), _CHUNK)]
        index, error = np.hstack([(part.subsidy, part.error) for part in parts])
        return index, error


class Indexed(NamedTuple):
    fine: Traced
    coarse: Traced
    error: float

    def at(self, beliefs: Floats) -> tuple[Floats, Floats]:
        """The index, and its error."""
        index, rounding = self.fine.switches(beliefs)
        change = _SAFETY * np.abs(index - self.coarse.switches(beliefs)[0])
        return index, np.maximum(change, self.error) + rounding


def solve_index(first: BeliefSet, beta: float, sources: Floats, tol: float, most: int) -> Indexed:
    """Refine until the error is within `tol`, or there are `most` nodes."""
    probes = distinct(np.vstack((sources, *first.after(sources))))
    most //= 1 if first.dynamics.always_available else 2  # each node is two states
    sizes = [max(most, 3 * len(first) // 2)]
    while sizes[0] // 3 >= max(len(first), 30) or len(sizes) < 2:
        sizes.insert(0, sizes[0] // 3)
    fine = Traced.of(first.refined(sources, sizes[0], beta), beta)
    index = fine.switches(probes)[0]
    for size in sizes[1:]:
        coarse, before = fine, index
        if (nodes := coarse.nodes.refined(sources, size, beta)) is not coarse.nodes:
            fine = Traced.of(nodes, beta)
            index = fine.switches(probes)[0]
        if (error := _SAFETY * float(np.abs(index - before).max())) <= tol:
            break
    return Indexed(fine, coarse, error)
