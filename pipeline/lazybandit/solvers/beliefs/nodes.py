"""Any arm on a finite set of beliefs, the nodes, as two finite processes.

In the *relaxed* process, the next belief is shared among nodes. That tells the player more than
the signals do, so its values lie above the arm's. In the *controller*, the nodes are only a memory
that moves in the same way, beside the true hidden state. Any policy on the nodes can be run like
that, so its values lie below the arm's.

The set grows by the next beliefs whose sharing costs most: how often they occur, times what
sharing adds to a convex value. Rewards are standard throughout.
"""

from functools import cached_property
from typing import Any

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.model.dynamics import PLAYING, RESTING, Dynamics
from lazybandit.model.finite import long_run
from lazybandit.solvers.beliefs.sharing import distinct, metric_of, share
from lazybandit.solvers.finite.process import Moves, Process, recurrent_classes

_DENSE = 200  # smaller processes are faster as dense arrays
_EXACT = 1e-14  # sharing that adds less is rounding
_PLAY_RATES = np.array([[0.05], [0.5], [0.95]])  # stand for the policies at all subsidies


class StateSet:
    """An arm whose state is seen is both of its processes. Its beliefs are numbers of states."""

    hidden = 1

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.nodes: Any = np.arange(dynamics.states)
        self.relaxed = self.controller = self.relaxed_step(slice(None))

    def __len__(self) -> int:
        return self.dynamics.states

    def relaxed_step(self, beliefs: Any) -> Process:
        (rest, play), rewards = self.dynamics.move[:, beliefs], self.dynamics.reward[:, beliefs]
        return Process((rest, play), rewards, len(rest))

    controller_step = relaxed_step

    def grown(self, *_: Any) -> "StateSet":
        return self

    refined = grown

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
        self._actions, signals = dynamics.signal.any(axis=1).nonzero()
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
        after = self.after(self.nodes)
        chosen, shares = self.share(after)
        if (n := self.hidden) > 2:
            # Sharing can trap rests among nodes around their limit, and no average then exists.
            rows, flows = np.arange(len(self)).repeat(n), (shares[0] * (shares[0] > 1e-6)).ravel()
            classes = recurrent_classes(
                _matrix((len(self), len(self)), rows, chosen[0].ravel(), flows)
            )
            if len(classes) > 1:
                limits = distinct(np.vstack((np.eye(n), long_run(self.dynamics.move[RESTING]))))
                trapped = [k for nodes in classes for k in nodes if shares[0, k].max() < 1]
                landing = share(limits, self._metric, after[0, trapped])
                chosen[0, trapped], shares[0, trapped] = landing
        return chosen, shares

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

    def _flows(self, sources: Floats, beta: float, plays: Bools | None) -> tuple[Floats, Floats]:
        """Roughly how often each outcome follows each node, and each of `sources`."""
        chances, acts = self._likelihoods @ self.nodes.T, self._actions[:, None] == PLAYING
        first = self._likelihoods @ sources.T / len(sources)
        chosen, shares = self.share(self.after(sources))
        visits = np.bincount(chosen.ravel(), (first[..., None] * shares).ravel(), len(self))
        rates = _PLAY_RATES if plays is None else 0.01 + 0.98 * plays[None, : len(self)]
        if not self.dynamics.always_available:
            rates = rates * max(*self.dynamics.availability[:2], 0.1) * 0.9
        (outcome, row, _), total = (used := self._landings[1].nonzero()), 0 * chances
        targets, shares = self._landings[0][used], self._landings[1][used]
        for rate in rates:
            taken, mass = chances * np.where(acts, rate, 1 - rate), visits
            flows = min(beta, 0.99) * taken[outcome, row] * shares
            for _ in range(60):
                mass = visits + np.bincount(targets, flows * mass[row], len(self))
            total += taken * mass / len(rates)
        return total, first

    def grown(
        self,
        sources: Floats,
        most: int,
        beta: float,
        plays: Bools | None = None,
        tangents: Floats | None = None,
    ) -> "BeliefSet":
        """Add up to `most` nodes, for the values at the beliefs `sources`.

        At a known subsidy, `plays` is the policy, and `tangents` its values [node, hidden state].
        """
        n, from_sources = self.hidden, self.after(sources)
        beliefs = np.hstack((self.after(self.nodes), from_sources)).reshape(-1, n)
        pairs = zip(self._landings, self.share(from_sources), strict=True)
        chosen, shares = (np.hstack(pair).reshape(-1, n) for pair in pairs)
        flows = np.hstack(self._flows(sources, beta, plays)).ravel()
        split = np.flatnonzero(shares.max(axis=1) < 1)
        beliefs, chosen, shares = beliefs[split], chosen[split], shares[split]
        slopes = self.nodes @ self._metric if tangents is None else tangents
        steps = self.nodes[chosen] - beliefs[:, None]
        added = np.abs(np.einsum("ki,kij,kij->k", shares, slopes[chosen], steps))
        loss = flows[split] * added * (added > _EXACT)

        # One new node for each cell, at the belief that loses most there.
        order = np.argsort(-loss, kind="stable")[: np.count_nonzero(loss)]
        cells = np.sort(np.where(shares > 1e-9, chosen, -1), axis=1)[order]
        _, firsts, back = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        totals = np.bincount(back.ravel(), loss[order], len(firsts))
        ranks = np.argsort(-totals, kind="stable")[:most]
        picked = order[firsts[ranks[totals[ranks] > 0.01 * totals.max(initial=0)]]]
        # A belief that moves in small steps would cross its cell only one node at a time.
        largest, main = shares[picked].max(axis=1)[:, None], shares[picked].argmax(axis=1)
        origin = self.nodes[chosen[picked, main]]
        farther = (origin + (beliefs[picked] - origin) / (2 - 2 * largest).clip(1e-6, 1)).clip(0)
        new = np.hstack((beliefs[picked], np.where(largest > 0.9, farther, beliefs[picked])))
        new = new.reshape(-1, n)
        nodes = distinct(np.vstack((self.nodes, new / new.sum(axis=1, keepdims=True))))
        if len(nodes) == len(self):
            return self
        return BeliefSet(self.dynamics, nodes[: len(self) + most], self._metric)

    def refined(self, sources: Floats, size: int, beta: float) -> "BeliefSet":
        """Grow to `size` nodes, unless fewer are exact."""
        current = self
        while (room := min(size - len(current), len(current) // 2 + 1)) > 0:
            if (finer := current.grown(sources, room, beta)) is current:
                break
            current = finer
        return current


Nodes = StateSet | BeliefSet


def _matrix(shape: tuple[int, int], rows: Ints, columns: Ints, entries: Floats) -> Moves:
    if shape[1] <= _DENSE:
        return np.bincount(rows * shape[1] + columns, entries, shape[0] * shape[1]).reshape(shape)
    from scipy.sparse import csr_array

    used = entries > 0
    return csr_array((entries[used], (rows[used], columns[used])), shape)
