"""The sentences and tables, on stores whose answers are known."""

import numpy as np
import pytest

from lazybandit.report.data.excerpt import excerpt
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView
from tests.report.stores import UNDECIDED, made_up

POLICIES = {"compute": ["bound", "policies"], "policies": ["whittle", "myopic", "round_robin"]}


def scan(folder, config, edit):
    return StoreScan(StoreView(made_up(folder, config, edit)))


def with_values(folder, values, **config):
    """The bound is 10, and each standard error 0.01."""

    def edit(stored, _):
        stored["policy_value"][:] = values

    return scan(folder, POLICIES | config, edit)


@pytest.mark.parametrize(
    ("values", "sentence", "results"),
    [
        ([9, 9.041, 5], "The best policy is myopic.", ["best", "", ""]),
        ([9, 9.039, 5], "Within the noise, myopic and whittle tie for best.", ["tied", "tied", ""]),
    ],
)
def test_a_lead_within_the_noise_is_a_tie(tmp_path, values, sentence, results):
    ranking = with_values(tmp_path, values).ranking
    assert ranking.winner().startswith(sentence)
    assert [row["result"] for row in ranking.table().rows] == results


def test_a_gap_within_the_noise_is_drawn_as_a_tie(tmp_path):
    (cube,) = with_values(tmp_path, [9.981, 9.979, 5], K=[1, 2]).cubes
    assert cube["gap"].sel(K="2").values == pytest.approx([0, 0.21, 50])


def test_gaps_are_absolute_where_a_value_is_negative(tmp_path):
    ranking = with_values(tmp_path, [9, 8, -1]).ranking
    assert [row["gap"] for row in ranking.table().rows] == [1, 2, 11]
    assert "%" not in ranking.winner()


def test_the_tests_of_the_conjecture(tmp_path):
    def edit(values, _):
        # Equal up to rounding, truly below, undecided, and then well above.
        values["margin"][:, 0] = 0.1 * np.array([1 - 1e-9, 0.99, 0.5, 2, 3])
        values["verdict"][2] = UNDECIDED
        values["threshold_policy"][2:4] = 0
        values["theorem1"][:2], values["theorem2"][1:3] = 1, 1
        values["resolution"][:, 0] = [0.01, 0.01, 0.9, 0.01, 0.05]

    verdicts = scan(tmp_path, {"K": [1, 2, 3, 4, 5], "compute": ["indexability"]}, edit).verdicts
    assert "For 1 (20%) the numerical error is too large to tell." in verdicts.outcome()
    assert verdicts.undecided() == "The undecided arms have K = 3."
    assert "0.05 at most, and 0.02 on average" in verdicts.resolution()
    assert "say nothing of 2 (40%) of 5" in verdicts.theorems()
    assert "not found optimal for 1 of 4" in verdicts.thresholds()
    assert "fails for 1 of 4" in verdicts.sharper() and "equality for 1." in verdicts.sharper()
    listed = {table.name: [row["K"] for row in table.rows] for table in verdicts.tables()[1:]}
    assert listed == {
        "closest_calls": [3, 2, 1, 4, 5],
        "undecided": [3],
        "no_threshold": [4],
        "below_conjecture": [2],
    }


def test_a_missed_tolerance_is_told(tmp_path):
    def edit(values, _):
        values["policy_converged"][1, :2] = 0

    assert "In 1 cell a solver missed" in scan(tmp_path, {"K": [1, 2], **POLICIES}, edit).progress()


def test_curves_are_the_last_to_give_way(tmp_path):
    config = dict.fromkeys(("beta", "p00", "p10"), (0.2, 0.4, 0.6)) | {"compute": ["index"]}
    found = scan(tmp_path, config, None)
    part = excerpt(found, {"whittle_index": "index"}, 4 * 101, most={"beta": 8})
    assert [part.data.sizes[dim] for dim in ("beta", "p00", "p10")] == [3, 1, 1]
    assert part.note == " This figure covers 3 of the 27 cells."


def test_close_values_of_an_axis_stay_apart(tmp_path):
    config = {"p00": [0.5, 0.50000001], "compute": ["indexability"]}
    found = scan(tmp_path, config, None)
    assert found.cubes[0]["p00"].values.tolist() == ["0.5", "0.50000001"]
    assert {row[0] for row in found.verdicts.tables()[1].shown()} == {"0.5", "0.50000001"}
