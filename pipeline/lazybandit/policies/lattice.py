"""Functions of a distribution, tabulated as the paths come to need them."""

from collections.abc import Callable

import numpy as np

from lazybandit.compiled import Floats, Ints

OfBeliefs = Callable[[Floats], Floats]
_CELLS = {3: 256, 4: 96, 5: 48}  # along an edge of the simplex, by the number of states


class Remembered:
    """A slow function of distributions, which is called only on those that it has not had yet."""

    def __init__(self, function: OfBeliefs, states: int, coarseness: int = 1) -> None:
        self.function, self.keys, self.values = function, np.array([2**63 - 1]), np.zeros(1)
        self.salt = np.random.default_rng(0).integers(2**62, size=states) * 2 + 1
        self.cells = _CELLS.get(states, 512) // coarseness

    def _recall(self, keys: Ints, beliefs_at: Callable[[Ints], Floats]) -> Floats:
        at = self.keys.searchsorted(keys)
        if len(new := np.flatnonzero(self.keys[at] != keys)):
            added, first = np.unique(keys[new], return_index=True)
            places = at[new[first]]
            self.values = np.insert(self.values, places, self.function(beliefs_at(new[first])))
            self.keys = np.insert(self.keys, places, added)
            at = self.keys.searchsorted(keys)
        return self.values[at]

    def exactly(self, beliefs: Floats) -> Floats:
        """For an arm that reaches few beliefs."""
        keys = np.rint(beliefs * 2**36).astype(np.int64) @ self.salt
        return self._recall(keys, beliefs.__getitem__)

    def interpolated(self, beliefs: Floats) -> Floats:
        """Linearly, in Freudenthal's triangulation of a lattice of cumulative probabilities."""
        (size, states), cells = beliefs.shape, self.cells
        position = cells * beliefs[:, :-1].cumsum(axis=1)
        corner = np.minimum(position.astype(np.int64), cells - 1)
        strides, share = (cells + 1) ** np.arange(states - 1), position - corner
        order, steps = np.argsort(-share, axis=1), np.empty((size, states), np.int64)
        steps[:, 0], steps[:, 1:] = corner @ strides, strides[order]
        weights = -np.diff(np.take_along_axis(share, order, axis=1), prepend=1, append=0)
        keys = steps.cumsum(axis=1).ravel()

        def vertices(at: Ints) -> Floats:
            running = keys[at, None] // strides % (cells + 1)
            chances = np.diff(running, prepend=0, append=cells).clip(min=0)  # below 0: weightless
            return np.asarray(chances / chances.sum(axis=1, keepdims=True))

        values = self._recall(keys, vertices).reshape(size, states)
        return np.asarray(np.einsum("ij,ij->i", values, weights))
