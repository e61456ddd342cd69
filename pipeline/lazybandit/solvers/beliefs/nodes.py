"""Any arm on a finite set of beliefs, the nodes, as two finite processes.

In the *relaxed* process, the next belief is shared among nodes. That tells the player more than
the signals do, so its values lie above the arm's. In the *controller*, the nodes are only a memory
that moves in the same way, beside the true hidden state. Any policy on the nodes can be run like
that, so its values lie below the arm's.

The set grows by the next beliefs whose sharing costs most: how often they occur, times what
sharing adds to a convex value. Rewards are standard throughout.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.model.dynamics import PLAYING, RESTING, Dynamics
from lazybandit.model.finite import long_run
from lazybandit.solvers.beliefs.sharing import distinct, groups, metric_of, share
from lazybandit.solvers.finite.process import Process, Transitions, recurrent_classes

_DENSE = 200  # smaller processes are faster as dense arrays
_EXACT = 1e-14  # sharing that adds less is rounding
SESSIONS = 150


class Splits(NamedTuple):
    """Next beliefs that are shared among several nodes, with where each comes from."""

    actions: Ints
    origins: Ints
    chances: Floats
    beliefs: Floats
    chosen: Ints
    shares: Floats


class StateSet:
    """An arm whose state is seen is both of its processes. Its beliefs are numbers of states."""

    hidden = 1

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.relaxed = self.controller = self.relaxed_step(slice(None))

    def __len__(self) -> int:
        return self.dynamics.states

    def relaxed_step(self, beliefs: Any) -> Process:
        (rest, play), rewards = self.dynamics.move[:, beliefs], self.dynamics.reward[:, beliefs]
        return Process((rest, play), rewards, len(rest))

    controller_step = relaxed_step

    def reached_by_plays(self, states: Ints) -> Ints:
        reached, new = np.zeros(len(self), bool), states
        while len(new):
            reached[new] = True
            new = np.flatnonzero(self.dynamics.move[PLAYING, new].sum(axis=0) * ~reached)
        return np.flatnonzero(reached)


class BeliefSet:
    """Beliefs are arrays [belief, hidden state]. The first nodes are the certain ones."""

    def __init__(self, dynamics: Dynamics, nodes: Floats, metric: Floats) -> None:
        self.dynamics, self.nodes, self._metric = dynamics, nodes, metric
        self.hidden = dynamics.states
        # An outcome is an action with a signal that it can give.
        self._actions, signals = np.nonzero(dynamics.signal.any(axis=1))
        self._likelihoods = dynamics.signal[self._actions, :, signals]

    @classmethod
    def first(cls, dynamics: Dynamics, also: Floats) -> "BeliefSet":
        """The certain beliefs, the limits of resting, the beliefs after a play, and `also`."""
        marks = np.eye(dynamics.states), long_run(dynamics.move[RESTING]), dynamics.move[PLAYING]
        return cls(dynamics, distinct(np.vstack((*marks, also))), metric_of(dynamics))

    def __len__(self) -> int:
        return len(self.nodes)

    def after(self, beliefs: Floats) -> Floats:
        """The next belief [outcome, belief, state]. A memory must follow impossible signals too."""
        joint = (beliefs + 1e-150) * self._likelihoods[:, None]
        after: Floats = joint / joint.sum(axis=2, keepdims=True) @ self.dynamics.move[self._actions]
        return after

    def reached_by_plays(self, beliefs: Floats) -> Floats:
        """The first few thousand beliefs that always playing leads to, these included."""
        played, reached = self._actions == PLAYING, distinct(beliefs)
        while len(beliefs) and len(reached) < 2000:
            possible = (self._likelihoods @ beliefs.T > 0) & played[:, None]
            more = distinct(np.vstack((reached, self.after(beliefs)[possible])))
            reached, beliefs = more, more[len(reached) :]
        return reached

    def share(self, beliefs: Floats) -> tuple[Ints, Floats]:
        """The nodes that stand for each belief, and their shares. Both have its shape."""
        chosen, shares = share(self.nodes, self._metric, beliefs.reshape(-1, self.hidden))
        return chosen.reshape(beliefs.shape), shares.reshape(beliefs.shape)

    @cached_property
    def _landings(self) -> tuple[Ints, Floats]:
        return self.share(self.after(self.nodes))

    def with_one_limit(self) -> "BeliefSet":
        """The same nodes, shared so that all rests lead to their limit, as the true ones do.

        Otherwise rests can be trapped among nodes around it, and no single average exists.
        """
        chosen, shares = self._landings[0].copy(), self._landings[1].copy()
        n, count = self.hidden, len(self)
        flows = (shares[0] * (shares[0] > 1e-6)).ravel()
        rests = _matrix((count, count), np.arange(count).repeat(n), chosen[0].ravel(), flows)
        if len(classes := recurrent_classes(rests)) == 1:
            return self
        limit = self.nearest(long_run(self.dynamics.move[RESTING])[0])
        # A rest that ends on a node is exact, and no later node could make up for sharing it.
        few, split = np.union1d(np.arange(n), limit), shares[0].max(axis=1) < 1
        trapped = np.concatenate([each[split[each] | ~split[each].any()] for each in classes])
        places, parts = share(self.nodes[few], self._metric, self.after(self.nodes[trapped])[0])
        chosen[0, trapped], shares[0, trapped] = few[places], parts
        result = BeliefSet(self.dynamics, self.nodes, self._metric)
        result._landings = chosen, shares
        return result

    @cached_property
    def relaxed(self) -> Process:
        return self._relaxed(self.nodes, *self._landings)

    @cached_property
    def controller(self) -> Process:
        """Its states are node · hidden + the hidden state."""
        return self._controller(*self._landings)

    def relaxed_step(self, beliefs: Floats) -> Process:
        """One session, from any beliefs into the relaxed process."""
        return self._relaxed(beliefs, *self.share(self.after(beliefs)))

    def controller_step(self, beliefs: Floats) -> Process:
        return self._controller(*self.share(self.after(beliefs)))

    def _relaxed(self, beliefs: Floats, chosen: Ints, shares: Floats) -> Process:
        outcome, row, _ = used = shares.nonzero()
        flows = shares[used] * (self._likelihoods @ beliefs.T)[outcome, row]
        rewards = self.dynamics.reward @ beliefs.T
        return self._process(self._actions[outcome], row, chosen[used], flows, rewards, len(self))

    def _controller(self, chosen: Ints, shares: Floats) -> Process:
        n, parts = self.hidden, []
        for outcome, action in enumerate(self._actions):
            chances = self._likelihoods[outcome, :, None] * self.dynamics.move[action]
            used, (now, then) = shares[outcome].nonzero(), chances.nonzero()
            rows, nodes = n * used[0][:, None] + now, n * chosen[outcome][used][:, None] + then
            flows = np.outer(shares[outcome][used], chances[now, then])
            parts.append((np.full(rows.size, action), rows.ravel(), nodes.ravel(), flows.ravel()))
        actions, rows, targets, flows = map(np.concatenate, zip(*parts, strict=True))
        rewards = np.tile(self.dynamics.reward, chosen.shape[1])
        return self._process(actions, rows, targets, flows, rewards, n * len(self))

    def _process(
        self, actions: Ints, rows: Ints, targets: Ints, flows: Floats, rewards: Floats, width: int
    ) -> Process:
        """Where the arm can be absent, each state has a second copy for that."""
        (played, rested, absent), sure = self.dynamics.availability, self.dynamics.always_available
        choosable, copies, moves = rewards.shape[1], 1 if sure else 2, []
        for action, there in ((RESTING, rested), (PLAYING, played)):
            own, rests = actions == action, actions == RESTING
            blocks = [(own, 0, 0, there), (own, 0, width, 1 - there)]
            blocks += [(rests, choosable, 0, absent), (rests, choosable, width, 1 - absent)]
            parts = [
                (rows[k] + i, targets[k] + j, p * flows[k]) for k, i, j, p in blocks[: copies**2]
            ]
            shape = copies * choosable, copies * width
            moves.append(_matrix(shape, *map(np.concatenate, zip(*parts, strict=True))))
        rewards = np.hstack((rewards, rewards[[RESTING, RESTING]])[:copies])
        return Process((moves[RESTING], moves[PLAYING]), rewards, choosable)

    @cached_property
    def resolution(self) -> float:
        """The farthest that a next belief lies from its main node, in total variation."""
        chosen, shares = self._landings
        main = np.take_along_axis(chosen, shares.argmax(axis=2)[..., None], axis=2)[..., 0]
        return float(np.abs(self.nodes[main] - self.after(self.nodes)).sum(axis=2).max() / 2)

    def splits(self, sources: Floats) -> Splits:
        """The next beliefs that are no nodes: after each node, then after each of `sources`."""
        origins = np.vstack((self.nodes, sources))
        after, chances = self.after(origins), self._likelihoods @ origins.T
        pairs = zip(self._landings, self.share(after[:, len(self) :]), strict=True)
        chosen, shares = (np.hstack(pair) for pair in pairs)
        outcome, origin = at = np.nonzero((shares.max(axis=2) < 1) & (chances > 0))
        return Splits(
            self._actions[outcome], origin, chances[at], after[at], chosen[at], shares[at]
        )

    def visits(self, beta: float, plays: Bools, arrivals: Floats) -> Floats:
        """How often each node takes each action [action, node, k], for k policies [state, k].

        `arrivals` [state, k] may be signed. It counts a few hundred sessions at most.
        """
        plays = plays & (self.relaxed.work > 0)[:, None]
        rest, play = (moves.T for moves in self.relaxed.moves)
        total, mass = arrivals.copy(), arrivals
        for _ in range(SESSIONS):
            mass = beta * (rest @ (mass * ~plays) + play @ (mass * plays))
            total += mass
            if np.abs(mass).sum(axis=0).max() < 1e-3:
                break
        by_action = np.array([total * ~plays, total * plays])
        return np.asarray(by_action.reshape(2, -1, len(self), len(total.T)).sum(1))

    def added(self, splits: Splits, values: Floats) -> Floats:
        """The most that sharing adds to the values [split, k], given a controller's [state, k].

        A node's values in the hidden states make a tangent, below the convex optimal value.
        """
        n, (*_, beliefs, chosen, shares) = self.hidden, splits
        steps = shares[..., None] * (self.nodes[chosen] - beliefs[:, None])
        states, rows = n * chosen[..., None] + np.arange(n), np.arange(len(chosen)).repeat(n * n)
        gaps = _matrix((len(chosen), n * len(self)), rows, states.ravel(), steps.ravel())
        copies = np.split(values, len(values) // (n * len(self)))  # there, and perhaps absent
        return np.asarray(np.abs([gaps @ copy for copy in copies]).max(axis=0))

    def spread(self, splits: Splits) -> Floats:
        """The variance of each split's nodes, in the metric."""
        steps = self.nodes[splits.chosen] - splits.beliefs[:, None]
        return np.asarray(
            ((steps @ self._metric * steps).sum(axis=2) * splits.shares).sum(axis=1)
        ).clip(0)

    def nearest(self, belief: Floats) -> int:
        return int(np.abs(self.nodes - belief).sum(axis=1).argmin())

    def grown(self, splits: Splits, loss: Floats, most: int) -> "BeliefSet":
        """Add up to `most` nodes: in each of the cells that lose most, where it loses most."""
        *_, beliefs, chosen, shares = splits
        order = np.argsort(-loss, kind="stable")[: np.count_nonzero(loss > _EXACT)]
        firsts, cells = groups(np.sort(np.where(shares > 1e-9, chosen, -1), axis=1)[order])
        totals = np.bincount(cells, loss[order], len(firsts))
        ranks = np.argsort(-totals, kind="stable")[:most]
        picked = order[firsts[ranks[totals[ranks] > 0.003 * totals.max(initial=0)]]]
        # A belief that moves in small steps would cross its cell only one node at a time.
        largest, main = shares[picked].max(axis=1)[:, None], shares[picked].argmax(axis=1)
        origin = self.nodes[chosen[picked, main]]
        farther = (origin + (beliefs[picked] - origin) / (2 - 2 * largest).clip(1e-6, 1)).clip(0)
        new = np.hstack((beliefs[picked], np.where(largest > 0.9, farther, beliefs[picked])))
        return self.extended(new.reshape(-1, self.hidden), most)

    def extended(self, beliefs: Floats, most: int) -> "BeliefSet":
        """With the first `most` of these beliefs that are new. Without any, this very set."""
        new = beliefs / beliefs.sum(axis=1, keepdims=True)
        nodes = distinct(np.vstack((self.nodes, new)))[: len(self) + most]
        return self if len(nodes) == len(self) else BeliefSet(self.dynamics, nodes, self._metric)


Nodes = StateSet | BeliefSet


def _matrix(shape: tuple[int, int], rows: Ints, columns: Ints, entries: Floats) -> Transitions:
    if shape[1] <= _DENSE:
        return np.bincount(rows * shape[1] + columns, entries, shape[0] * shape[1]).reshape(shape)
    from scipy.sparse import csr_array

    used = entries != 0
    return csr_array((entries[used], (rows[used], columns[used])), shape)
