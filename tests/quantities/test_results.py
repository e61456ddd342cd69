"""Each cell of a store holds the right numbers for its own labels."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

import lazybandit as lb
from lazybandit.store import layout
from tests import reference
from tests.sweeps import DONE, INVALID, STORE, assert_same, control, small

RIVALS = [{"name": "a"}, {"name": "rival", "count": 2, "p00": 0.7, "p10": 0.2, "K": 2}]
ALL_FOUR = ["index", "indexability", "bound", "policies"]
RIVAL = lb.Arm(0.7, 0.2, 0.2, 0.8, K=2)


def arm(p00, K, p10=0.7):
    return lb.Arm(p00, p10, 0.2, 0.8, K=K)


@pytest.fixture
def run(command, client):
    def run(*overrides, **changes):
        return lb.run_sweep(small(**changes), overrides, client=client)

    return run


def test_example_2_matches_the_reference(command, client):
    case = next(c for c in reference.bandits() if (c["arms"], c["plays"]) == ("example2.csv", 1))
    data = lb.run_sweep("paper/example2", ["report=null"], client=client)
    assert data.lagrangian_bound == pytest.approx(case["bound"], abs=1e-4)
    for policy, known in case["policies"].items():
        found = data.sel(policy=policy)
        noise = math.hypot(found.policy_stderr, known["stderr"])
        assert found.policy_value == pytest.approx(known["value"], abs=4 * noise + 1e-4), policy
    assert lb.open_sweep("outputs/paper/example2.zarr").identical(data)


def test_every_cell_is_what_the_functions_give_for_its_labels(run, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_CELLS", 6)
    data = run("K=inf,3", "plays=1,2", "seed=7", arms=RIVALS, compute=[*ALL_FOUR, "reward_curve"])
    assert data.status.dims == ("K", "p00", "plays")
    assert data.arm.values.tolist() == ["a", "rival"]
    for k, p00, plays in itertools.product((3, math.inf), (0.1, 0.3, 0.5), (1, 2)):
        cell, arms = data.sel(K=k, p00=p00, plays=plays), [arm(p00, k), RIVAL, RIVAL]
        assert cell.status == DONE
        for at in range(2):
            table = lb.whittle_index(arms[at], 0.9, [0, 0.25, 0.5, 0.75, 1])
            assert cell.whittle_index[at].values.tolist() == table.index.tolist()
            assert cell.margin[at] == lb.check_indexability(arms[at], 0.9).margin
            assert cell.theorem1[at] == lb.theorem_coverage(arms[at], 0.9).theorem1
        bound = lb.lagrangian_bound(arms, 0.9, plays=plays)
        assert (cell.lagrangian_bound, cell.multiplier) == (bound.value, bound.multiplier)
        value = lb.evaluate_policy(arms, "whittle", 0.9, plays=plays, seed=7)
        found, shares = cell.sel(policy="whittle"), value.choice_fraction
        assert (found.policy_value, found.policy_stderr) == (value.value, value.stderr)
        assert found.choice_fraction.values.tolist() == [shares[0], shares[1] + shares[2]]
        assert found.reward_curve.values.tolist() == value.reward_curve.tolist()


def test_one_worker_and_two_give_identical_arrays(command, sweep, client):
    client.wait_for_workers(2)
    file = small(arms=RIVALS, compute=ALL_FOUR, p10=[0.2, 0.7], initial_beliefs="random")
    sweep(file, "store=two.zarr")
    assert command("sweep", file, "cluster.workers=1").status == 0  # the default, local cluster
    assert_same(STORE, "two.zarr")


def test_an_undefined_cell_is_invalid_alone(sweep):
    file = small(p00=[0.5, 1], p10=0, K=[1, "inf"], compute=["index", "bound"])
    assert "2 done, 0 pending, 2 invalid, 0 failed" in sweep(file).out
    data = lb.open_sweep(STORE)
    assert data.status.values.tolist() == [[DONE, INVALID]] * 2
    frozen = data.sel(p00=1)
    assert all("stationary belief" in reason for reason in frozen.reason.values)
    assert frozen.lagrangian_bound.isnull().all()
    assert frozen.whittle_index.sel(K=1).notnull().all()  # which needs no stationary belief
    assert frozen.whittle_index.sel(K=math.inf).isnull().all()
    assert "0 to compute" in sweep(file).err


def test_a_wrong_model_reaches_the_policies_and_not_the_true_bound(run):
    arms = [RIVALS[0], RIVALS[1] | {"assumed": {"K": 9}}]
    changes = {"arms": arms, "K": 3, "p00": 0.1, "compute": ["bound", "policies"]}
    data = run("assumed.K=1,3", "assumed.p10=0.4", "policies=whittle", **changes)
    true = [arm(0.1, 3), RIVAL, RIVAL]
    assert (data.lagrangian_bound == lb.lagrangian_bound(true, 0.9).value).all()
    for k in (1, 3):
        assumed = [arm(0.1, k, 0.4), arm(0.7, 9, 0.4), arm(0.7, 9, 0.4)]
        cell = data.sel(assumed_K=k, policy="whittle")
        assert cell.assumed_bound == lb.lagrangian_bound(assumed, 0.9).value
        assert cell.policy_value == lb.evaluate_policy(true, "whittle", 0.9, assumed=assumed).value


def test_initial_beliefs(run):
    def first_reward(*overrides):
        """Of uniform random play, which is the mean of 1 − belief."""
        changes = {"arms": RIVALS, "K": 1, "p00": 0.3, "compute": "reward_curve", "sessions": 1}
        data = run("overwrite=true", "policies=uniform_random", *overrides, **changes)
        return data.reward_curve.item()

    assert first_reward() == pytest.approx((0.5 + 0.6 + 0.6) / 3)  # q is 0.5 and 0.4
    assert first_reward("initial_beliefs=[0,0.9]") == pytest.approx((1 + 0.1 + 0.1) / 3)
    assert first_reward("initial_beliefs=[0,0.9,0.5]") == pytest.approx((1 + 0.1 + 0.5) / 3)
    assert first_reward("arms.0.belief=1") == pytest.approx((0 + 0.6 + 0.6) / 3)
    drawn = [first_reward("initial_beliefs=random", f"seed={seed}") for seed in (1, 1, 2)]
    assert drawn[0] == drawn[1] != drawn[2]


def test_the_papers_methods_with_their_settings(run):
    settings = {"grid_step": 0.05, "index_tol": 1e-3, "bound_tol": 1e-2}
    solver = dict.fromkeys(("index", "values", "bound"), "paper")
    changes = {"K": 3, "p00": 0.1, "arms": RIVALS, "subsidies": 0.5, "compute": list(solver)}
    data = run(solver=solver, paper=settings, **changes)
    ours, paper = arm(0.1, 3), {"settings": lb.PaperSettings(**settings)}
    index = lb.two_timescale_index(ours, 0.9, data.belief.values, **paper)
    values = lb.gauss_seidel_values(ours, 0.9, 0.5, data.belief.values, **paper)
    bound = lb.finite_difference_bound([ours, RIVAL, RIVAL], 0.9, **paper)
    assert data.whittle_index[0].values.tolist() == index.index.tolist()
    assert data.play_value[0, 0].values.tolist() == values.play.tolist()
    assert (data.lagrangian_bound, data.bound_converged) == (bound.value, bound.converged)


def test_a_method_that_does_not_converge_is_reported(sweep):
    result = sweep(small(), "solver.index=paper", "paper.max_steps=1")
    assert "missed in 6 cells: see index_converged" in result.out


def test_samples_lie_along_one_dimension_beside_the_axes(run):
    edges = {"low": 0.001, "high": 0.999, "scale": "logit"}
    data = run("beta=interval(0.5,0.9)", samples=16, p00=edges)
    assert data.status.dims == ("K", "sample")
    assert data.coords["beta"].dims == data.coords["p00"].dims == ("sample",)
    # 16 Sobol points put one in each sixteenth of each scale, and one in each square of 4 × 4.
    across = (data.beta.values - 0.5) / 0.4
    up = np.log(data.p00 / (1 - data.p00)).values / (2 * math.log(999)) + 0.5
    assert sorted(across * 16 // 1) == sorted(up * 16 // 1) == list(range(16))
    assert sorted(across * 4 // 1 * 4 + up * 4 // 1) == list(range(16))
    for sample in range(16):
        cell = data.sel(K=3, sample=sample, arm="a")
        table = lb.whittle_index(arm(cell.p00.item(), 3), cell.beta.item(), data.belief.values)
        assert cell.whittle_index.values.tolist() == table.index.tolist()


def test_finite_and_multi_state_arms_leave_witnesses_that_verify(command, sweep):
    finite, lazy = control("finite"), control("three_state_lazy")
    arms = [
        {"name": "two", "p00": 0.1},
        {"name": "finite", **finite["FiniteArm"]},
        {"name": "lazy", **lazy["MultiStateArm"], "K": None},
    ]
    file = small(arms=arms, beta=[0.9, 0.95], K=[1, 2], p00=None, compute=ALL_FOUR[:2])
    summary = sweep(file).out
    data = lb.open_sweep(STORE)
    assert (data.verdict.sel(arm="two") == 0).all()
    assert (data.verdict.sel(arm="finite", beta=0.9) == 1).all()
    assert data.verdict.sel(arm="lazy", beta=0.95).values.tolist() == [0, 1]

    violated = data.verdict == 1
    for name in ("whittle_index", "state_index", "rested_index"):
        assert data[name].where(violated).isnull().all()
    assert (data.witness_curve_advantage.notnull().all("witness_point") == violated).all()
    table = lb.whittle_index(lb.MultiStateArm(**lazy["MultiStateArm"] | {"K": 1}), 0.95)
    assert data.rested_index.sel(arm="lazy", beta=0.95, K=1).values.tolist() == table.index.tolist()

    written = sorted(Path("s.witnesses").iterdir())
    # K does not change the finite arm, so its witnesses for the two values are one file.
    assert len(written) == violated.sum() - violated.sel(arm="finite", K=2).sum()
    assert f"{len(written)} in s.witnesses" in summary
    assert "Tolerance" not in summary
    assert json.loads(written[-1].read_text())["MultiStateArm"]["K"] == 2
    for path in written:
        assert command("verify", path).status == 0
    texts = [path.read_text() for path in written]
    sweep(file, "beta=0.5,0.9,0.95")
    assert [path.read_text() for path in written] == texts
    sweep(small(), "overwrite=true")
    assert not list(Path("s.witnesses").iterdir())  # they belonged to the store that is gone


def test_results_from_other_initial_beliefs_are_never_reused(run):
    for name in ("bound", "optimum", "adp", "policies", "reward_curve"):
        sweep = {"K": 1, "p00": 0.1, "compute": name, "policies": "myopic", "overwrite": True}
        run("initial_beliefs=[0.1]", **sweep)
        with pytest.raises(lb.InputError, match=r"initial_beliefs is \[0\.1\] there"):
            run("initial_beliefs=[0.9]", "overwrite=false", **sweep)


def test_the_bound_starts_from_the_initial_beliefs(run):
    # One arm is always played. With p00 = p10, only the first reward depends on the start.
    for belief in (0.1, 0.9):
        data = run("refresh=true", K=1, p00=0.7, compute="bound", initial_beliefs=belief)
        assert data.lagrangian_bound == pytest.approx(1 - belief + 0.3 * 0.9 / 0.1, abs=1e-3)


STEADY = {"name": "steady", "p00": 0.5, "p10": 0.5, "R0": 0.55, "R1": 0.55}
STICKY = {"p00": 0.95, "p10": 0.05, "rho0": 0, "rho1": 1, "K": 1}


def test_the_lagrangian_policy_acts_on_the_assumed_model(run):
    # Believed to forget at once, the sticky arm is worth 0.5 a play and is never played.
    changes = {"arms": [STEADY, {}], "compute": "policies", "policies": "lagrangian", **STICKY}
    assert run(**changes).policy_value > 5.5 + 0.5
    wrong = run("overwrite=true", assumed={"p00": 0.5, "p10": 0.5}, **changes)
    assert wrong.policy_value.item() == pytest.approx(5.5, abs=1e-3)


def test_the_horizon_reaches_the_modified_whittle_policy(run):
    # With one session to go it is myopic, and 0.52 loses to 0.55. With more, a rest of the sticky
    # arm would waste its good belief.
    changes = STICKY | {"arms": [STEADY, {"belief": 0.48}], "K": "inf", "compute": "policies"}
    assert run("policies=modified_whittle", **changes).policy_value > 5.5 + 0.5
    short = run("policies=modified_whittle", "horizon=1", "refresh=true", **changes)
    assert short.policy_value.item() == pytest.approx(5.5, abs=1e-3)


NOISY = {"P": [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]], "R": [0, 0.5, 1]}
FINITE = {"P_rest": [[0.9, 0.1], [0.4, 0.6]], "P_play": [[0.5, 0.5], [0.2, 0.8]]}
MIXED = [
    {"name": "absent", "availability": 0.8, "rest_p00": 0.4},
    {"name": "finite", **FINITE, "R_rest": [0, 0.1], "R_play": [0.2, 0.7]},
    {"name": "noisy", **NOISY, "rho": [0.1, 0.5, 0.9]},
]


@pytest.mark.parametrize("beta", [0.8, 1])
def test_every_kind_of_arm_has_what_the_functions_give(run, beta):
    changes = {"beta": beta, "K": 2, "p00": 0.3, "arms": MIXED, "tol": 1e-2, "subsidies": 0.4}
    data = run(compute=[*ALL_FOUR, "values"], policies="whittle", sessions=3, **changes)
    assert data.status == DONE
    assert data.policy_value.units.startswith("average" if beta == 1 else "total discounted")
    arms = lb.arms_of(data)
    assert data.lagrangian_bound == lb.lagrangian_bound(arms, beta, tol=1e-2).value
    assert data.policy_value == lb.evaluate_policy(arms, "whittle", beta, sessions=3).value
    for at, (prefix, beliefs) in enumerate(
        [("", data.belief), ("state_", None), ("rested_", None)]
    ):
        index = lb.whittle_index(arms[at], beta, beliefs, tol=1e-2).index
        values = lb.value_functions(arms[at], beta, 0.4, beliefs, tol=1e-2)
        stored = data[f"{prefix or 'whittle_'}index"]
        assert stored[at].values[: len(index)].tolist() == index.tolist()
        assert stored.count() == index.size
        assert (
            data[f"{prefix}rest_value"][at, 0].values[: len(index)].tolist() == values.rest.tolist()
        )
        assert beta < 1 or data.subsidised_average[at, 0] == values.average


def test_averages_and_discounted_totals_never_share_a_variable(run):
    assert (run(beta=[0.9, 1]).status == DONE).all()  # an index has the same unit in both
    run("overwrite=true", beta=[0.8, 0.9], compute="bound")
    for more in ({"beta": [0.9, 1], "overwrite": True}, {"beta": 1}):
        with pytest.raises(lb.InputError, match="different units"):
            run(compute="bound", **more)
    with pytest.raises(lb.InputError, match="different units"):
        run(beta=1, compute="index")


def test_an_average_that_does_not_exist_is_invalid_and_says_why(run):
    still = {"P_rest": np.eye(2).tolist(), "P_play": np.eye(2).tolist()}
    data = run(beta=1, K=1, p00=None, arms=[MIXED[1] | still], compute="values")
    assert data.status == INVALID
    assert "average" in data.reason.item()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("beta=1", "beta is 1"),
        ("rest_R1=0,1", "an arm has rest_R1"),
        (f"arms=[{{name:m,P:{NOISY['P']},R:{NOISY['R']}}},{{}}]", "'m' is a MultiStateArm"),
    ],
)
def test_the_papers_methods_refuse_other_models_at_once(run, change, cause):
    for asked in ("compute=adp", "solver.index=paper"):
        with pytest.raises(lb.InputError, match=f"only two-state arms.*but {cause}"):
            run(change, asked)
    assert not Path(STORE).exists()
