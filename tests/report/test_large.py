"""A million cells: the page stays small, and its one violation stays in sight."""

import numpy as np
import pytest

from lazybandit.report import write_report
from lazybandit.store.reading import Store
from tests.report.browser import Reader
from tests.report.stores import made_up, violate

AXES = {
    "beta": [0.5, 0.6, 0.7, 0.8, 0.9],
    "K": [1, 2, 3, 4, "inf"],
    "p00": {"start": 0.005, "stop": 1, "num": 200},
    "p10": {"start": 0.005, "stop": 1, "num": 200},
}
VIOLATION = np.ravel_multi_index((3, 4, 122, 36), (5, 5, 200, 200))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    def edit(values, cells):
        violate(values, cells["cell"] == VIOLATION)
        values["policy_value"][cells["cell"] == VIOLATION, 0] = 1

    config = {**AXES, "compute": ["indexability", "bound", "policies"], "policies": ["whittle"]}
    return made_up(tmp_path_factory.mktemp("large"), config, edit)


@pytest.fixture
def reads(monkeypatch):
    """The number of cells in each array that is read from a store."""
    sizes, read = [], Store.values

    def noting(*arguments):
        sizes.append(np.prod(np.shape(values := read(*arguments))[: len(AXES)]))
        return values

    monkeypatch.setattr(Store, "values", noting)
    return sizes


def test_one_cell_in_a_million_is_not_averaged_away(store, reads, browser, tmp_path):
    page = write_report(store, tmp_path)
    assert max(reads) < 10**6 / 2 < sum(reads)  # no variable is loaded whole
    assert page.stat().st_size < 6e6
    reader = Reader(browser, page)
    verdicts = reader.answers["Indexability"]
    assert verdicts.startswith("Of 1,000,000 distinct arms, 1 is not indexable")
    assert "β = 0.8, K = ∞, p₀₀ = 0.615 and p₁₀ = 0.185." in verdicts
    assert "below the bound on average, and 90% at worst" in reader.answers["Policies"]
    assert max(tile["gap"] for tile in reader.marks("gaps", "rect")) == 90

    def crosses(choice):
        reader.choose("verdicts", choice)
        return [(mark["panel"], mark["slack"]) for mark in reader.marks("verdicts", "symbol")]

    assert crosses({}) == [("K = ∞", -0.25)]
    assert crosses({"β": "0.9"}) == []
    assert crosses({"across": "β"}) == [("K = ∞", -0.25)]
    assert reader.faults == []


def test_a_page_with_every_figure_stays_small(tmp_path):
    """Each figure fills its share of the page at a few thousand cells."""
    config = {
        name: {"start": 0.1, "stop": 0.9, "num": 7} for name in ("p00", "p10", "rho0", "beta")
    }
    config |= {"K": [1, 2, 3], "arms": [{"name": "a"}, {"name": "b"}], "sessions": 30}
    config["compute"] = ["index", "indexability", "values", "bound", "policies", "reward_curve"]

    def edit(values, cells):
        violate(values, cells["cell"] % 50 == 0)
        values["policy_value"] += np.random.default_rng(1).random(values["policy_value"].shape)

    store = made_up(tmp_path, {**config, "beliefs": 41}, edit)
    assert write_report(store, tmp_path / "report").stat().st_size < 6e6
