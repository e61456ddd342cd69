"""Draw the pictures in docs/figures. From the repository's root, any of:

python -m docs.scripts.figures island
python -m docs.scripts.figures boundary outputs/boundary.zarr
python -m docs.scripts.figures recipes
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import lazybandit as lb
from lazybandit.cli import main
from lazybandit.model.arm import chain_of
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.report.figures.figure import foot
from lazybandit.report.figures.style import BLUE, INK, layer, quantitative
from lazybandit.report.output.images import save_chart
from lazybandit.solvers.two_state.fine import FineGrid
from tests.pages import RECIPES, pictures, run

FOLDER = Path(__file__).parents[1] / "figures"


def _intervals_of_play(arm, beta, beliefs, subsidies):
    nodes = nodes_around_q(chain_of(arm), halvings=8)
    grid = FineGrid(chain_of(arm), beta, nodes, nodes < 0.5)
    for subsidy in subsidies.tolist():
        plays = np.r_[False, grid.advantages(subsidy, beliefs) > 0, False]
        ends = beliefs[np.flatnonzero(np.diff(plays))].reshape(-1, 2).tolist()
        for part, (low, high) in enumerate(ends):
            yield {"y": subsidy, "x": low, "x2": high, "part": part}


def island():
    """Where the optimal policy plays, over belief and subsidy, for an arm that has no index."""
    arm, beta = lb.Arm(p00=0.0001, p10=0.9999, rho0=0.85, rho1=0.88, K=1), 0.999
    beliefs, subsidies = np.linspace(0.44, 0.58, 5601), np.linspace(0.756, 0.782, 209)
    x, y = (
        quantitative(edge, title, scale={"domain": [ends[0], ends[-1]], "nice": False})
        | {"axis": {"grid": False}}
        for edge, title, ends in (
            ("x", "Belief π = P(bad)", beliefs),
            ("y", "Subsidy for resting, η", subsidies),
        )
    )
    area = {"type": "area", "orient": "horizontal", "color": "#9ecae8", "stroke": BLUE}
    regions = layer(area, x=x, x2={"field": "x2"}, y=y, detail={"field": "part"})
    regions["data"] = {"values": list(_intervals_of_play(arm, beta, beliefs, subsidies))}
    witness = [(0.53, 0.764, "rests at η = 0.764"), (0.53, 0.768, "plays at η = 0.768")]
    names = [(0.452, 0.762, "play"), (0.485, 0.775, "rest"), (0.543, 0.7745, "island of play")]

    def marks(mark, points, **more):
        rows = [dict(zip(("x", "y", "text"), point, strict=True)) for point in points]
        return layer({**mark, "color": INK}, x=x, y=y, **more) | {"data": {"values": rows}}

    text = {"type": "text", "align": "left", "dx": 12, "fontSize": 12}
    layers = [
        regions,
        marks({"type": "line", "strokeWidth": 1, "strokeDash": [3, 2]}, witness),
        marks({"type": "point", "size": 36}, witness),
        marks(text, witness + names, text={"field": "text"}),
    ]
    about = [
        "The best action for p₀₀ = 0.0001, p₁₀ = 0.9999, ρ₀ = 0.85, ρ₁ = 0.88, K = 1, β = 0.999.",
        "At π = 0.53, a higher subsidy for resting turns a rest into a play.",
    ]
    chart = {"width": 440, "height": 280, "layer": layers, "title": foot(" ".join(about), 90)}
    save_chart(chart | {"view": {"stroke": "#bbbbbb"}}, FOLDER / "island.svg")


def boundary(store):
    """One row of the map of where indexability ends."""
    sys.exit(main(["figure", store, "verdicts", str(FOLDER / "boundary.svg"), "feedback=0.03"]))


def recipes():
    """Run the page of recipes, and keep the pictures that it shows."""
    with tempfile.TemporaryDirectory() as folder:
        run(RECIPES, Path(folder))
        for name in pictures(RECIPES):
            shutil.copy(Path(folder) / name, FOLDER / name)


if __name__ == "__main__":
    {"island": island, "boundary": boundary, "recipes": recipes}[sys.argv[1]](*sys.argv[2:])
