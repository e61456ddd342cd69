"""A million cells: the page stays small, and its one violation stays in sight."""

import numpy as np
import pytest
from xarray.backends.zarr import ZarrArrayWrapper

from lazybandit.report import write_report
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
    """The size of each array that is read from a store."""
    sizes, read = [], ZarrArrayWrapper.__getitem__

    def noting(self, key):
        sizes.append(np.size(values := read(self, key)))
        return values

    monkeypatch.setattr(ZarrArrayWrapper, "__getitem__", noting)
    return sizes


def test_one_cell_in_a_million_is_not_averaged_away(store, reads, browser, tmp_path):
    page = write_report(store, tmp_path)
    assert max(reads) < 10**6 / 2 < sum(reads)  # no variable is loaded whole
    assert page.stat().st_size < 10e6
    reader = Reader(browser, page)
    assert reader.answers["Indexability"] == "1 of 1,000,000 arms checked is not indexable."
    assert "at β = 0.8, K = ∞, p₀₀ = 0.615, p₁₀ = 0.185." in reader.answers["Margin"]
    assert "90% at worst" in reader.answers["Policies"]
    assert max(tile["gap"] for tile in reader.marks("gaps", "rect")) == 90
    assert "never an average" in reader.figure("margin").locator("figcaption").text_content()

    def crosses(choice):
        reader.choose("margin", choice)
        return [(mark["x"], mark["y"], mark["margin"]) for mark in reader.marks("margin", "symbol")]

    assert crosses({}) == [("0.605 to 0.625", "0.18 to 0.2", -0.25)]
    assert crosses({"K": "4"}) == []
    assert crosses({"across": "β", "up": "K"}) == [("0.8", "∞", -0.25)]
    assert reader.faults == []
