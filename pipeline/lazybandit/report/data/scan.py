"""One pass over a store, a block at a time, that gathers what the report says of its results."""

import math
from collections.abc import Sequence

import numpy as np

from lazybandit.report.data import ranking, verdicts
from lazybandit.report.data.axes import PlotAxis
from lazybandit.report.data.bins import KEEP, MapCubes
from lazybandit.report.data.view import CellBlock, StoreView

_MOST_MAPPED = 4  # arms that get a panel each
_FIRST_CHOICE = ("p00", "p10", "assumed_p00", "assumed_p10", "rho0", "rho1")
# Where along each axis the featured cell should lie. Mid-way, p00 = p10 and nothing happens.
_FEATURED = {"p00": 0.8, "p10": 0.15, "assumed_p00": 0.8, "assumed_p10": 0.15}
_FEATURED |= dict.fromkeys(("plays", "instance", "seed", "case"), 0.0)


def _appeal(axis: PlotAxis) -> tuple[bool, int, int]:
    """Figures open with the longest axes, and among those with the transition probabilities."""
    place = _FIRST_CHOICE.index(axis.name) if axis.name in _FIRST_CHOICE else len(_FIRST_CHOICE)
    return bool(axis.names), -min(axis.distinct.size, 8), place


class StoreScan:
    """The counts, the worst cases and the cubes of one sweep.

    `first` names the axes that figures should use, and `pair` the two policies to compare.
    """

    def __init__(
        self, view: StoreView, first: Sequence[str] = (), pair: list[str] | None = None
    ) -> None:
        self.view = view
        self.featured = 0  # the finished cell that figures of one cell open with
        self._distance = math.inf
        self.axes = sorted((a for a in view.axes if a.name not in view.repeats), key=_appeal)
        for place, name in enumerate(first):
            for axis in [axis for axis in self.axes if axis.name == name]:
                self.axes.remove(axis)
                self.axes.insert(place, axis)
        repeats = [axis for axis in view.axes if axis not in self.axes]
        tally = verdicts.VerdictTally(view) if "verdict" in view.data else None
        standings = ranking.Standings(view, pair) if "policy_value" in view.data else None
        self.arm_cubes = self._arm_cubes(repeats) if tally else None
        self.policy_cubes = None
        if standings and len(self.axes) > 1:
            self.policy_cubes = MapCubes(self.axes, repeats, view.policies, len(view.policies) + 2)

        for block in view.blocks(["status", "computed", *verdicts.VARIABLES, *ranking.VARIABLES]):
            self._feature(block)
            measures = tally.add(block) if tally else {}
            if self.arm_cubes:
                measures = {name: values[:, self.mapped] for name, values in measures.items()}
                if len(self.mapped) > _MOST_MAPPED:
                    measures = {n: KEEP[n].reduce(v, 1, keepdims=True) for n, v in measures.items()}
                self.arm_cubes.add(block.positions, measures)
            measures = standings.add(block) if standings else {}
            if self.policy_cubes:
                self.policy_cubes.add(block.positions, measures)
        self.verdicts = tally if tally and any(tally.counts) else None
        self.standings = standings if standings and standings.cells else None

    def _arm_cubes(self, repeats: list[PlotAxis]) -> MapCubes | None:
        """Over the axes that change an arm, for the arms that the first two of them change."""
        view = self.view
        changing = set[str]().union(*view.arm_dims)
        if not (axes := [axis for axis in self.axes if changing & set(axis.dims)]):
            return None
        plane = {dim for axis in axes[:2] for dim in axis.dims}
        self.mapped = [at for at, dims in enumerate(view.arm_dims) if plane & set(dims)]
        labels = [view.arms[at] for at in self.mapped]
        if len(labels) > _MOST_MAPPED:
            labels = [f"worst of {len(labels):,} arms"]
        repeats = [axis for axis in repeats if axis.name in changing]
        return MapCubes(axes, repeats, labels * (len(view.arms) > 1), 3 * len(labels), len(labels))

    def _feature(self, block: CellBlock) -> None:
        # Failing a finished cell, one that holds some of the quantities will do.
        done = self.view.flagged(block, "status", "done")
        distance = np.select([done, block["computed"] > 0], [0.0, 100.0], np.inf)
        for dim, size in self.view.sizes.items():
            distance += abs(block.positions[dim] / max(size - 1, 1) - _FEATURED.get(dim, 0.51))
        if distance.min() < self._distance:
            self._distance, self.featured = distance.min(), int(block.cells[distance.argmin()])

    @property
    def curve_axes(self) -> list[PlotAxis]:
        """The axes along which a curve holds all else fixed, the best first."""
        sampled = [axis for axis in self.axes if axis.sampled]
        lone = len(sampled) == 1 and len(sampled[0].dims) == 1
        return [axis for axis in self.axes if lone or not axis.sampled]
