"""The Whittle index of any hidden arm, from the path of optimal policies of its relaxed process.

Along that path the nodes' values are piecewise linear in the subsidy. So is the advantage of
playing at any belief, which is one session away from the nodes.

The error is an estimate. Sharing a next belief among nodes raises its value, by no more than the
distance to the controller's tangents there. That loss counts as often as a play leads there more,
or less, than a rest does. The sum of the losses, with a safety factor, is the error of an
advantage, and the largest of them say where to add nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.model.dynamics import PLAYING
from lazybandit.solvers.beliefs.nodes import SESSIONS, BeliefSet, Splits
from lazybandit.solvers.finite.crossings import find_crossings
from lazybandit.solvers.finite.path import Pieces
from lazybandit.solvers.finite.tableau import SubsidyPath, trace

_SAFETY = 1.5
_CHUNK = 256  # beliefs at a time
_MAX_ROUNDS = 30


class Traced:
    """One set of nodes, with its values [state, end] at each end of a piece of the path."""

    def __init__(self, nodes: BeliefSet, beta: float) -> None:
        self.nodes, self.beta = nodes.with_one_limit() if beta == 1 else nodes, beta
        (ends, _, _, self._rounding), values = trace(self.nodes.relaxed, beta)
        self._ends, self._values = ends.copy(), np.ascontiguousarray(values)

    def path(self, beliefs: Floats) -> SubsidyPath:
        """The advantages at any beliefs."""
        values = self.nodes.relaxed_step(beliefs).action_values(self.beta, self._ends, self._values)
        advantages = (values[1] - values[0])[: len(beliefs)].T
        work = -np.diff(advantages, axis=0) / np.diff(self._ends)[:, None].clip(1e-100)
        return SubsidyPath(Pieces(self._ends, advantages, work, self._rounding), self._values)

    def index(self, beliefs: Floats, errors: Floats | None = None) -> tuple[Floats, Floats]:
        """The subsidy from which each belief rests for good, and its error, from `errors`."""
        found, errors = [], np.zeros(len(beliefs)) if errors is None else errors
        for part in _chunks(len(beliefs)):
            path = self.path(beliefs[part])
            crossings = find_crossings(path, errors[part], np.arange(path.states))
            found.append((crossings.subsidy, np.maximum(crossings.error, errors[part])))
        index, error = np.hstack(found)
        return index, error

    def _at_switches(self, beliefs: Floats) -> tuple[Floats, Floats]:
        """Each belief's index, and the values [state, belief] there."""
        advantages, each = self.path(beliefs).whole.advantages, np.arange(len(beliefs))
        k = (len(advantages) - 1 - (advantages[::-1] > 0).argmax(axis=0)).clip(
            0, len(advantages) - 2
        )
        before, after = advantages[k, each], advantages[k + 1, each]
        part = (before / (before - after).clip(1e-100)).clip(0, 1)
        prices, values = (
            x[..., k] + part * (x[..., k + 1] - x[..., k]) for x in (self._ends, self._values)
        )
        return prices, values

    def _losses(self, splits: Splits, beliefs: Floats, first: int) -> Floats:
        """What each split adds to the error of each advantage. `first` is that of `beliefs`."""
        nodes, beta, k = self.nodes, self.beta, len(beliefs)
        prices, values = self._at_switches(beliefs)
        rest, play = nodes.relaxed.action_values(beta, prices, values)
        plays, tangents = play > rest, values.repeat(nodes.hidden, axis=0)
        policy, added = plays.repeat(nodes.hidden, axis=0), np.zeros(1)
        for session in range(1, SESSIONS + 1):
            rest, play = nodes.controller.action_values(beta, prices, tangents)
            tangents = np.where(policy, play, rest)
            if session % 8 == 0:
                before, added = added, nodes.added(splits, tangents)
                if (np.abs(added - before).sum(axis=0) <= 0.05 * added.sum(axis=0) + 1e-12).all():
                    break
        rest, play = nodes.relaxed_step(beliefs).moves
        visits = nodes.visits(beta, plays, beta * (play - rest)[:k].T @ np.eye(k))
        own = splits.origins[:, None] == first + np.arange(k)
        known = splits.origins.clip(max=len(nodes) - 1), splits.origins[:, None] < len(nodes)
        flows = np.where(known[1], np.abs(visits[splits.actions, known[0]]), own)
        # Where the marginal work is large, visits and work both grow with the sessions counted.
        work = np.maximum(1 + visits[PLAYING].sum(axis=0), 1)
        return np.asarray(_SAFETY * flows * splits.chances[:, None] * added / work)

    def assess(self, sources: Floats, tol: float, room: int) -> tuple[Floats, Floats, BeliefSet]:
        """The index and its error at each source, and a finer set for those beyond `tol`."""
        nodes, splits = self.nodes, self.nodes.splits(sources)
        (index, error), loss = np.empty((2, len(sources))), np.zeros(len(splits.chances))
        for part in _chunks(len(sources)):
            losses = self._losses(splits, sources[part], len(nodes) + part.start)
            index[part], error[part] = self.index(sources[part], totals := losses.sum(axis=0))
            loss += losses @ (error[part].clip(max=1) * (error[part] > tol) / totals.clip(1e-12))
        finer = nodes.grown(splits, loss, room)
        if nodes.hidden == 2 and finer is not nodes:  # a value's sharpest kink is at the switch
            worst = np.argsort(-error)[: np.count_nonzero(error > tol)]
            finer = finer.extended(sources[worst], room // 3)
        return index, error, finer


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))


class Indexed(NamedTuple):
    traced: Traced  # on the last set of nodes
    subsidy: Floats  # the index of each source
    error: Floats


def solve_index(traced: Traced, sources: Floats, tol: float, most: int) -> Indexed:
    """Add nodes, up to `most`, until the index of each source has been found within `tol`."""
    most //= 1 if traced.nodes.dynamics.always_available else 2  # each node is two states
    index, error = np.full((2, len(sources)), np.inf)
    for _ in range(_MAX_ROUNDS):
        left, size = error > tol, len(traced.nodes)
        room = max(min(size + 30, most - size), 0)
        index[left], error[left], finer = traced.assess(sources[left], tol, room)
        if finer is traced.nodes:
            break
        traced = Traced(finer, traced.beta)
    return Indexed(traced, index, error)
