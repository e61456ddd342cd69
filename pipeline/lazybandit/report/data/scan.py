"""One pass over a store, a block at a time, that gathers all that the report says of it."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr

from lazybandit.report import words
from lazybandit.report.data import ranking, verdicts
from lazybandit.report.data.cubes import Cube, PlotAxis, shrink
from lazybandit.report.data.view import CellBlock, StoreView
from lazybandit.report.tables import Table, TableValue
from lazybandit.wording import counted

MOST_BINS = 40  # along one edge of a map
_CUBE_NUMBERS = 350_000  # in the cube of all axes; a number takes 5.3 bytes of the page
_PLANE_NUMBERS = 170_000  # in all the pairs of axes together
_FIRST_CHOICE = ("p00", "p10", "assumed_p00", "assumed_p10", "rho0", "rho1")
# Where along each axis the featured cell should lie. Mid-way, p00 = p10 and nothing happens.
_FEATURED = {"p00": 0.8, "p10": 0.15, "assumed_p00": 0.8, "assumed_p10": 0.15, "plays": 0.0}


def bins_of(axis: PlotAxis, most: int) -> int:
    """As many bins as there are values, but few enough that samples fill a map."""
    count = axis.distinct.size
    if axis.sampled and count > MOST_BINS:
        most = min(most, max(4, math.isqrt(axis.values.size // 4)))
    return min(count, most)


class StoreScan:
    """The counts, the worst cases and the cubes of one sweep. `extra` cubes are filled too."""

    def __init__(self, sweep: StoreView, extra: Sequence[Cube] = ()) -> None:
        self.sweep = sweep
        self.status: Counter[str] = Counter()
        self.unconverged: Counter[str] = Counter()
        self.troubled: dict[str, list[int]] = {"failed": [], "invalid": []}
        self.featured = 0  # the finished cell that figures of one cell open with
        self._distance = math.inf
        self._flags = [str(name) for name in sweep.data if str(name).endswith("_converged")]
        checks = verdicts.VerdictTally(sweep) if "verdict" in sweep.data else None
        policies = ranking.Standings(sweep) if "policy_value" in sweep.data else None
        ranked = sorted(sweep.axes, key=_appeal)
        self.plane = ranked[:2]  # the axes that maps open with
        arms = checks.mapped_arms if checks else []
        cubes = _cubes(ranked, 3 * len(arms) + len(sweep.policies))

        for block in sweep.blocks(
            ["status", "computed", *self._flags, *verdicts.VARIABLES, *ranking.VARIABLES]
        ):
            self._add(block)
            measures = checks.add(block) if checks else {}
            measures |= policies.add(block) if policies else {}
            for cube in (*cubes, *extra):
                cube.add(block.positions, measures)

        self.verdicts = checks if checks and checks.counts["checked"] else None
        self.ranking = policies if policies and policies.cells else None
        self.cubes: list[xr.Dataset] = [cube.dataset(arms, sweep.policies) for cube in cubes]

    def _add(self, block: CellBlock) -> None:
        found = {
            word: block["status"] == self.sweep.code("status", word)
            for word in ("done", "pending", "invalid", "failed")
        }
        self.status.update({word: int(mask.sum()) for word, mask in found.items()})
        for word, cells in self.troubled.items():
            cells += block.cells[found[word]][: verdicts.LISTED - len(cells)].tolist()
        for name in self._flags:
            missed = block[name] == 0
            if name == "index_converged" and "verdict" in block.values:  # no index to miss
                missed &= block["verdict"] != self.sweep.code("verdict", "violated")
            missed = missed.reshape(len(block.cells), -1).any(axis=1)
            self.unconverged[name] += int((missed & found["done"]).sum())

        # Failing a finished cell, one that holds some of the quantities will do.
        distance = np.select([found["done"], block["computed"] > 0], [0.0, 100.0], np.inf)
        for dim, size in self.sweep.sizes.items():
            distance += abs(block.positions[dim] / max(size - 1, 1) - _FEATURED.get(dim, 0.51))
        if distance.min() < self._distance:
            self._distance, self.featured = distance.min(), int(block.cells[distance.argmin()])

    def arm_cube(self) -> xr.Dataset | None:
        """The cube that maps of the margin open with. None if no axis changes the true arms."""
        axes = sorted(self.sweep.axes, key=lambda axis: (_leaves_arms_alone(axis), _appeal(axis)))
        if not self.cubes or _leaves_arms_alone(axes[0]):
            return None
        return next(cube for cube in self.cubes if all(a.name in cube.dims for a in axes[:2]))

    @property
    def unfinished(self) -> bool:
        return self.status["pending"] + self.status["failed"] > 0

    def progress(self) -> str:
        """What is pending, invalid or failed."""
        total = self.status.total()
        if self.status["done"] == total:
            text = f"All {total:,} cells are done." if total > 1 else "The one cell is done."
        else:
            text = (
                f"Of {counted(total, 'cell')}, "
                + words.listed(
                    f"{count:,} {'is' if count == 1 else 'are'} {word}"
                    for word, count in self.status.items()
                    if count or word == "done"
                )
                + "."
            )
        if self.unfinished:
            text += " This report covers only what was computed. Run the sweep again to finish it."
        for name, count in (+self.unconverged).items():
            cells = counted(count, "cell")
            text += f" In {cells} a solver missed its tolerance ({name} is false)."
        return text

    def troubles(self) -> list[Table]:
        """Some of the cells that have no result, with the reasons."""
        cells = [(word, cell) for word, cells in self.troubled.items() for cell in cells]
        if not cells:
            return []
        sweep = self.sweep
        rows: list[dict[str, TableValue]] = [
            {**sweep.columns(cell), "status": word, "reason": str(sweep.read("reason", cell))}
            for word, cell in cells
        ]
        part = words.part(len(rows), self.status["failed"] + self.status["invalid"])
        return [Table(rows, self.sweep.formats, "problems", f"Failed and invalid cells{part}.")]


def _leaves_arms_alone(axis: PlotAxis) -> bool:
    return axis.name == "plays" or axis.name.startswith("assumed_")


def _appeal(axis: PlotAxis) -> tuple[int, int]:
    """Maps open with the longest axes, and among those with the transition probabilities."""
    place = _FIRST_CHOICE.index(axis.name) if axis.name in _FIRST_CHOICE else len(_FIRST_CHOICE)
    return -min(axis.distinct.size, 5), place


def _cubes(axes: Sequence[PlotAxis], measures: int) -> list[Cube]:
    """A fine cube for each pair of axes, then one of all the axes, which may have to be coarse."""
    if not axes or not measures:
        return []
    pairs = list(itertools.combinations(axes, min(2, len(axes))))
    most = min(MOST_BINS, math.isqrt(_PLANE_NUMBERS // (len(pairs) * measures)))
    cubes = [Cube(pair, [bins_of(axis, most) for axis in pair]) for pair in pairs]
    if len(axes) <= 2:
        return cubes
    cells = math.prod({axis.dim: axis.values.size for axis in axes}.values())
    budget = min(_CUBE_NUMBERS / measures, 4 * cells)
    whole = Cube(axes, shrink([bins_of(axis, most) for axis in axes], budget))

    # Samples spread thin over that cube. So that a map of them stays fine when the reader picks
    # a value of K, say, each pair of sampled parameters is also crossed with the grid's axes.
    grid = {axis: bins for axis, bins in whole.bins.items() if not axis.sampled}
    pairs = [pair for pair in pairs if all(axis.sampled for axis in pair)]
    if grid and len(pairs) > 1:
        budget = _PLANE_NUMBERS / (len(pairs) * measures * math.prod(grid.values()))
        for pair in pairs:
            bins = shrink([bins_of(axis, most) for axis in pair], budget)
            if all(fine > whole.bins[axis] for axis, fine in zip(pair, bins, strict=True)):
                cubes.append(Cube([*pair, *grid], [*bins, *grid.values()]))
    return [*cubes, whole]
