"""The sentences and tables, on stores whose answers are known."""

import numpy as np
import pytest

from lazybandit.report.contents import contents
from lazybandit.report.data.excerpt import excerpt
from lazybandit.report.data.scan import StoreScan
from lazybandit.report.data.view import StoreView
from tests.report.stores import RIVALS, UNDECIDED, made_up, old_store, violate

POLICIES = {"compute": ["bound", "policies"], "policies": ["whittle", "myopic", "round_robin"]}
VERDICTS = {"compute": ["indexability"]}


def scan(folder, config, edit=None):
    return StoreScan(StoreView(made_up(folder, config, edit)))


def answers(found):
    return {answer.topic: answer.text for answer in contents(found).answers}


def with_values(folder, values, paired=0.001, **config):
    """The bound is 10, and each policy's own standard error 0.01."""

    def edit(stored, _):
        stored["policy_value"][:], stored["policy_difference_stderr"][:] = values, paired

    return scan(folder, POLICIES | config, edit)


@pytest.mark.parametrize(
    ("lead", "paired", "results"),
    [
        (0.0021, 0.001, ["best", "", ""]),
        (0.0019, 0.001, ["tied", "tied", ""]),
        (0.041, np.nan, ["best", "", ""]),  # as in an older store
        (0.039, np.nan, ["tied", "tied", ""]),
    ],
)
def test_a_lead_within_the_paired_error_is_a_tie(tmp_path, lead, paired, results):
    standings = with_values(tmp_path, [9, 9 + lead, 5], paired).standings
    sentences = {"best": "The best policy is myopic.", "tied": "myopic and whittle tie for best."}
    assert sentences[results[0]] in standings.winner()
    assert [row["result"] for row in standings.table().rows] == results


def test_the_page_opens_with_where_each_of_two_policies_wins(tmp_path):
    myopic = np.array([9, 9.0019, 9.5, 6, 8, 9])[:, None] * [0, 1, 0] + [9, 0, 5]
    found = with_values(tmp_path, myopic, p00=[0.6, 0.7], p10=[0.1, 0.2, 0.3], beta=0.9)
    assert (
        "Of 6 cells, whittle beats myopic in 2 (by up to 50%, at p₀₀ = 0.7, p₁₀ = 0.1), "
        "myopic beats whittle in 1 (by up to 5.3%, at p₀₀ = 0.6, p₁₀ = 0.3) and they tie in 3."
    ) in answers(found)["Policies"]
    assert contents(found).lead.name == "gap_curves"
    gains = found.policy_cubes.datasets[0]["ahead"].transpose("axis0", "axis1").values.ravel()
    assert gains == pytest.approx([0, 0, -100 / 19, 50, 12.5, 0])


def test_a_gap_within_the_noise_is_drawn_as_a_tie(tmp_path):
    found = with_values(tmp_path, [9.981, 9.979, 5], K=[1, 2], beta=[0.5, 0.6])
    assert found.policy_cubes.datasets[0]["gap"][:, 0, 0].values == pytest.approx([0, 0.21, 50])


def test_gaps_are_absolute_where_a_value_is_negative(tmp_path):
    standings = with_values(tmp_path, [9, 8, -1]).standings
    assert [row["gap"] for row in standings.table().rows] == [1, 2, 11]
    assert "%" not in standings.winner()


def test_the_gap_per_arm_leads_where_the_number_of_arms_varies(tmp_path):
    config = {"let": {"n": [5, 50, 500]}, "arms": [{"count": "n"}], "plays": "n // 5"}
    found = with_values(tmp_path, [9, 8, 5], **config)
    lead = contents(found).lead
    assert lead.name == "gap_per_arm"
    assert lead.data["value"].sel(policy="myopic").values == pytest.approx([0.4, 0.04, 0.004])
    assert [found.axes[0].title, found.axes[0].logarithmic] == ["Number of arms, n", True]
    assert "from 0.2 to 0.002 for whittle" in answers(found)["Policies"]


def test_instances_give_a_mean_and_a_spread(tmp_path):
    config = {"instances": 11, "arms": [{"count": 3, "p00": {"low": 0.5, "high": 0.9}}]}
    gaps = np.tile(np.arange(11.0) ** 2, 2)  # in per cent
    found = with_values(tmp_path, (10 - gaps / 20)[:, None], K=[1, 2], **config)
    point = contents(found).lead.data.sel(policy="whittle", axis0="2")
    assert [float(point[name]) for name in ("low", "value", "high")] == pytest.approx(
        [1 / 2, 35 / 2, 81 / 2]
    )


def test_each_distinct_arm_counts_once_in_one_of_four_classes(tmp_path):
    def edit(values, cells):
        values["proved_by"][:, 1] = 1  # the rival, which is the same along p00
        values["proved_by"][cells["p00"] == 0.1, 0] = 2
        values["verdict"][cells["cell"] == 1, 0] = UNDECIDED
        violate(values, cells["cell"] == 5)

    found = scan(tmp_path, {"K": [1, 3], "p00": [0.1, 0.2, 0.3], "arms": RIVALS, **VERDICTS}, edit)
    counts = {"proved": 4, "violated": 1, "only consistent": 2, "undecided": 1}
    assert {row["verdict"]: row["arms"] for row in found.verdicts.table().rows} == counts
    text = answers(found)["Indexability"]
    assert text.startswith("Of 8 distinct arms, 1 is not indexable")
    assert "4 are proved indexable (2 by a theorem and 2 by an enclosure" in text
    assert "The violated arms have K = 3 and p₀₀ = 0.3." in text


def test_a_map_of_one_colour_becomes_a_line(tmp_path):
    def edit(values, _):
        values["proved_by"][:] = 1

    found = scan(tmp_path, {"K": [1, 3], "p00": [0.1, 0.2], **VERDICTS}, edit)
    page = contents(found)
    assert answers(found)["Indexability"] == (
        "All 4 distinct arms are proved indexable (by a theorem)."
    )
    assert "verdicts" not in [figure.name for figure in page.figures]
    assert any("every tile is “proved indexable" in line for line in page.sections[0].points)


def test_older_results_are_counted_with_a_warning(tmp_path):
    found = StoreScan(StoreView(old_store(tmp_path, "arms")))
    status = contents(found).answers[-1]
    cells = int((found.view.data["verdict"] >= 0).any("arm").sum())
    assert status.alarm and "Older verdicts can be wrong." in status.text
    assert f"indexability in {cells} cells" in status.text
    assert found.verdicts.classes["proved"] == 0


def test_a_missed_tolerance_is_told(tmp_path):
    def edit(values, _):
        values["policy_converged"][1, :2] = 0

    found = scan(tmp_path, {"K": [1, 2], **POLICIES}, edit)
    assert "In 1 cell a solver missed" in answers(found)["Status"]


def test_curves_are_the_last_to_give_way(tmp_path):
    config = dict.fromkeys(("beta", "p00", "p10"), (0.2, 0.4, 0.6)) | {"compute": ["index"]}
    found = scan(tmp_path, config)
    part = excerpt(found, {"whittle_index": "index"}, 4 * 101, drawn={found.view.axes[0]: 8})
    assert [part.data.sizes[key] for key in part.keys.values()] == [3, 1, 1]
    assert part.note == " This figure covers 3 of the 27 cells."


def test_close_values_of_an_axis_stay_apart(tmp_path):
    found = scan(tmp_path, {"p00": [0.5, 0.50000001], **VERDICTS})
    assert found.arm_cubes.datasets[0]["axis0"].values.tolist() == ["0.5", "0.50000001"]
    assert {row[0] for row in found.verdicts.tables()[1].shown()} == {"0.5", "0.50000001"}


def test_the_ticks_of_a_sampled_parameter_are_round(tmp_path):
    logit = {"low": 0.001, "high": 0.999, "scale": "logit"}
    (axis,) = scan(tmp_path, {"samples": 4096, "p00": logit, **VERDICTS}).axes
    ticks = axis.ticks(24)
    assert len(ticks) >= 4
    for place, text in ticks.items():
        assert len(text.lstrip("0.").lstrip("9")) <= 1
        share = (axis.values < float(text)).mean()  # bins hold equal numbers of samples
        assert place == pytest.approx(24 * share - 0.5, abs=0.02)
    for bins in (24, 40):
        assert set(axis.ticks(bins).values()) >= {"0.001", "0.999"}
