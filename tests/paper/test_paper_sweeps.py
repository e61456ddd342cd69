"""The paper's examples and methods, through a sweep on worker processes."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

import lazybandit as lb
from lazybandit.config.request import load_request
from tests import reference
from tests.paper.support import allowed, chain_value

# These forget in a rest and are seen when played, so `chain_value` solves them exactly.
SMALL = {"beta": 0.9, "K": "inf", "rho0": 0, "rho1": 1}
CHAINS = [{"p00": 0.8, "p10": 0.3}, {"p00": 0.7, "p10": 0.2}, {"p00": 0.2, "p10": 0.7}]
ARMS = [lb.Arm(**chain, rho0=0, rho1=1, K=np.inf) for chain in CHAINS]


@pytest.fixture
def run(sweep, tmp_path):
    """Runs a shipped sweep, or one given by its keys, and opens its store."""

    def run(source, *overrides):
        if isinstance(source, dict):
            (tmp_path / "own.yaml").write_text(yaml.safe_dump(source))
            source = "own.yaml"
        sweep(source, *overrides, "store=store.zarr", "overwrite=true", "report=null")
        return lb.open_sweep("store.zarr")

    return run


def first_cell(name):
    return load_request(name, ["report=null"]).experiment.cell({"assumed_K": 1})


def test_example_2_matches_the_reference(sweep, tmp_path):
    sweep("paper/example2")
    data, case = lb.open_sweep("outputs/paper/example2.zarr"), reference.bandits()[2]
    assert (case["arms"], case["plays"]) == ("example2.csv", 1)
    assert data["lagrangian_bound"] == pytest.approx(case["bound"], abs=1e-4)
    assert set(data["policy"].values) == set(case["policies"])
    for policy, expected in case["policies"].items():
        found = data.sel(policy=policy)
        noise = np.hypot(found["policy_stderr"].item(), expected["stderr"])
        assert abs(found["policy_value"] - expected["value"]) <= 4 * noise + 1e-4, policy
    assert (tmp_path / "reports/paper/example2/report.html").is_file()


@pytest.mark.parametrize(("example", "arms"), [(0, 0), (1, 1), (2, 2), (3, 3), (4, 3)])
def test_an_example_has_the_papers_arms_and_starts_from_stationary_beliefs(example, arms):
    cell = first_cell(f"paper/example{example}")
    assert cell.arms == reference.arms(f"example{arms}.csv")
    assert (cell.beta, cell.plays, cell.beliefs) == (0.99, 1, None)


def test_the_one_transition_model_of_example_0_has_the_tenth_power_of_each_matrix():
    cell = first_cell("paper/example0_one_step")
    assert cell.arms == reference.arms("example0.csv")
    for true, assumed in zip(cell.arms, cell.assumed, strict=True):
        power = np.linalg.matrix_power([[true.p00, 1 - true.p00], [true.p10, 1 - true.p10]], 10)
        assert [assumed.p00, assumed.p10] == pytest.approx(power[:, 0], abs=1e-12)
        assert replace(assumed, p00=true.p00, p10=true.p10) == replace(true, K=1)


def test_figure_5_by_both_methods(run):
    assert run("paper/figure5_grid")["threshold"].values.tolist() == [[0.72, 0.58]]
    data = run("paper/figure5")
    assert data["threshold"].round(3).values.tolist() == [[0.735, 0.579]]
    plays = data["play_value"] > data["rest_value"]
    assert (plays == (data["belief"] < data["threshold"])).all()
    assert (data["theorem1"].item(), data["theorem2"].item(), data["verdict"].item()) == (0, 0, 0)


def test_the_papers_algorithms_can_replace_the_default_solvers(run):
    keys = {"beta": 0.9, "K": 2, "rho0": 0.2, "rho1": 0.9, "arms": CHAINS, "beliefs": 11}
    keys |= {"subsidies": [0.5], "compute": ["index", "values", "bound"]}
    chosen = [f"solver.{name}=paper" for name in keys["compute"]]
    exact = run(keys)
    coarse, fine = (run(keys, *chosen, f"paper.grid_step={step}") for step in (0.1, 0.001))
    cut_short = run(keys, *chosen, "paper.max_sweeps=2")
    for name, error, flag in [
        ("whittle_index", "index_error", "index_converged"),
        ("play_value", "value_error", "values_converged"),
        ("lagrangian_bound", "bound_error", "bound_converged"),
    ]:
        far, near = (abs(data[name] - exact[name]).max().item() for data in (coarse, fine))
        assert 0 < near < min(far / 5, 0.001 / (1 - 0.9)), name
        assert far <= coarse[error].max() + exact[error].max()
        assert (fine[flag] == 1).all()
        assert (cut_short[flag] == 0).all()


def test_the_theorems_conditions_are_stored_beside_the_verdict(run):
    keys = {"beta": [0.1, 0.3, 0.9], "K": [2, "inf"], "p00": [0.35, 0.55, 0.9], "p10": 0.5}
    data = run(keys | {"rho0": 0, "rho1": 1, "arms": [{}], "compute": ["indexability"]})
    large_k, small_beta = np.isinf(data["K"]), data["beta"] < 1 / 5
    weak_positive, weak_negative = data["p00"] == 0.55, data["p00"] == 0.35
    assert (
        data["theorem1"] == large_k + 2 * weak_positive + 4 * weak_negative + 8 * small_beta
    ).all()
    assert (data["theorem2"] == (data["beta"] < 1 / 3)).all()
    assert (data["verdict"] == 0).all()


def test_the_optimum_and_the_adp_bound_lie_between_the_policies_and_the_bound(run):
    data = run(SMALL | {"arms": CHAINS, "plays": [1, 2]}, "compute=[bound,policies,optimum,adp]")
    best, error = data["optimal_value"], data["optimal_error"]
    exact = [chain_value(ARMS, 0.9, allowed(ARMS, plays)) for plays in (1, 2)]
    assert best.values == pytest.approx(exact, abs=1e-4)
    assert (data["policy_value"] <= best + error + 4 * data["policy_stderr"]).all()
    assert (best + error < data["adp_bound"]).all()
    assert abs(data["adp_bound"] - data["lagrangian_bound"]).max() <= 1e-4
    assert ((data["optimal_converged"] == 1) & (data["adp_converged"] == 1)).all()


@pytest.mark.parametrize(
    ("quantity", "count", "limit"), [("optimum", 7, "at most 6"), ("adp", 500, "495 such arms")]
)
def test_too_large_a_bandit_is_refused_before_anything_is_written(
    command, tmp_path, quantity, count, limit
):
    arms = [{"p00": (m + 1) / 1000, "p10": 0.5} for m in range(count)]
    (tmp_path / "own.yaml").write_text(yaml.safe_dump(SMALL | {"arms": arms}))
    result = command("sweep", "own.yaml", f"compute=[{quantity}]")
    assert result.status == 2
    assert limit in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["own.yaml"]


def test_a_wrong_model_misleads_the_policies_and_leaves_the_true_bound(run):
    # The rival is good half of the time, and the first arm a fifth of the time, with no memory.
    rival = {"p00": 0.5, "p10": 0.5, "assumed": {"p00": 0.5, "p10": 0.5}}
    keys = SMALL | {"arms": [{"p00": 0.8, "p10": 0.8}, rival], "compute": ["bound", "policies"]}
    data = run(keys, "assumed.p00=0.1,0.8", "assumed.p10=0.1,0.8", "policies=[whittle,myopic]")
    assert data["lagrangian_bound"].values == pytest.approx(0.5 / (1 - 0.9), abs=1e-4)
    for assumed, believed, earned in [(0.8, 0.5, 0.5), (0.1, 0.9, 0.2)]:
        cell = data.sel(assumed_p00=assumed, assumed_p10=assumed)
        assert cell["assumed_bound"] == pytest.approx(believed / (1 - 0.9), abs=1e-4)
        miss = abs(cell["policy_value"] - earned / (1 - 0.9))
        assert (miss <= 4 * cell["policy_stderr"] + 1e-6).all()


def test_initial_beliefs_are_stationary_given_or_random_from_the_seed(run):
    def first_reward(*overrides, arms=CHAINS):
        keys = SMALL | {"arms": arms, "compute": ["reward_curve"], "policies": ["round_robin"]}
        return run(keys, *overrides)["reward_curve"].sel(session=1).item()

    assert first_reward() == pytest.approx(1 - 0.3 / (1 - 0.8 + 0.3))
    assert first_reward("initial_beliefs=[0.25,0,1]") == pytest.approx(0.75)
    assert first_reward(arms=[CHAINS[0] | {"belief": 0.1}, *CHAINS[1:]]) == pytest.approx(0.9)
    drawn = [first_reward("initial_beliefs=random", f"seed={seed}") for seed in (1, 1, 2)]
    assert drawn[0] == drawn[1] != drawn[2]
