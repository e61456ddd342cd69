"""The figures of the conjecture's report, which has no selectors and so chooses its own views."""

import xarray as xr

from lazybandit.report import words
from lazybandit.report.data.cubes import Cube, worst_arm
from lazybandit.report.data.scan import bins_of
from lazybandit.report.data.verdicts import RATIO, VerdictTally
from lazybandit.report.data.view import StoreView
from lazybandit.report.figures.figure import Figure
from lazybandit.report.figures.maps import histogram_figures, legend_of_marks, margin_map
from lazybandit.report.figures.style import BLUE, VERMILION, layer, panels, quantitative

_BINS, _BETA_BINS, _MOST_PANELS = 24, 60, 8  # these keep the figures under 1 MB
# The measure of each map, its two edges, and the axis that gives it panels.
_MAPS = (
    ("ratio", "p00", "p10", "K"),
    ("ratio", "rho0", "rho1", None),
    ("margin", "beta", "p00", None),
)


class Atlas:
    """The `cubes` for a scan to fill, and then the figures of them."""

    def __init__(self, sweep: StoreView) -> None:
        axes = {axis.name: axis for axis in sweep.axes}
        self._maps = []
        for measure, x, y, by in _MAPS:
            if x in axes and y in axes:
                bins = {axes[name]: bins_of(axes[name], _BINS) for name in (x, y)}
                if by in axes:
                    bins[axes[by]] = bins_of(axes[by], _MOST_PANELS)
                self._maps.append((measure, Cube(list(bins), list(bins.values()))))
        self._bands = [
            Cube([axis], [bins_of(axis, _BETA_BINS)]) for axis in sweep.axes if axis.name == "beta"
        ]
        self.cubes = [*self._bands, *(cube for _, cube in self._maps)]

    def figures(self, verdicts: VerdictTally) -> list[Figure]:
        data = {
            cube: worst_arm(cube.dataset(verdicts.mapped_arms, verdicts.sweep.policies))
            for cube in self.cubes
        }
        return [
            *(_against_beta(cube, data[cube][["margin"]]) for cube in self._bands),
            *histogram_figures(verdicts),
            *(_map(cube, data[cube][[name, "alarm"]], name) for name, cube in self._maps),
        ]


def _map(cube: Cube, data: xr.Dataset, measure: str) -> Figure:
    x, y, *others = (axis.name for axis in cube.bins)
    spec = margin_map(data, (x, y), measure, 168 if others else 288)
    for by in others:
        data[by] = [f"{words.symbol(by)} = {label}" for label in data[by].values]
        spec = panels(by, spec, 3 if data.sizes[by] in (5, 6) else 4)
    what = RATIO if measure == "ratio" else "margin"
    title = f"{what.capitalize()} over {words.symbol(x)} and {words.symbol(y)}"
    caption = f"The least {what} of all the arms in each tile: the worst case, never an average."
    if any(axis.sampled for axis in cube.bins):
        caption += " The bins of a sampled parameter hold equal numbers of samples."
    caption += legend_of_marks(data, measure)
    return Figure(f"{measure}_{x}_{y}", title, caption, spec, data, plane=(x, y))


def _against_beta(cube: Cube, data: xr.Dataset) -> Figure:
    ((axis, bins),) = cube.bins.items()
    data["limit"] = "beta", [1 - group[-1] for group in axis.groups(bins)]
    log = {
        "scale": {"type": "log", "nice": False, "padding": 8},
        "axis": {"values": [10.0**-power for power in range(12)], "format": "~g"},
    }
    x, y = quantitative("limit", "1 − β", **log), quantitative("margin", "Least margin", **log)
    line = {"type": "line", "color": VERMILION, "strokeWidth": 1.2}
    cross = {"type": "point", "shape": "cross", "angle": 45, "color": VERMILION}
    layers = [
        layer(line, x=x, y={**y, "field": "limit"}),
        layer({"type": "point", "color": BLUE, "size": 28}, "datum.margin > 0", x=x, y=y),
        layer(cross, "isValid(datum.margin) && datum.margin <= 0", x=x, y={"value": 255}),
    ]
    caption = (
        "The least margin in each band of β, drawn at the band's largest β. "
        "The line is margin = 1 − β."
    )
    if (data["margin"] <= 0).any():
        caption += " A cross marks a band whose least margin is not positive."
    spec = {"width": 340, "height": 260, "layer": layers}
    return Figure("margin_beta", "The least margin against 1 − β", caption, spec, data)
