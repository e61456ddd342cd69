"""From the keys of a sweep to the bandit in each cell. No worker or store is needed."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lazybandit as lb
from lazybandit.config.request import load_request
from lazybandit.experiment.experiment import Experiment

pytestmark = pytest.mark.usefixtures("command")
BASE = {"beta": 0.9, "p00": 0.8, "p10": 0.2, "rho0": 0.1, "rho1": 0.9, "compute": "index"}
DRAWN = {"name": "link", "count": 3, "p00": {"low": 0.5, "high": 0.9}}
CHAIN = [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]


def experiment(*overrides, **keys):
    """Through its record, as a store or a worker gets it."""
    record = load_request(BASE | keys, overrides).experiment.record()
    again = Experiment.parse(json.loads(json.dumps(record, allow_nan=False)))
    assert again.record() == record
    return pickle.loads(pickle.dumps(again))


def labels(found):
    return {factor.dim: list(factor.labels) for factor in found.factors}


def coordinates(found):
    return {c.name: (c.dims, found.coordinate_values(c, {}).tolist()) for c in found.coordinates}


def test_own_parameters_are_dimensions_and_formulas_are_coordinates():
    found = experiment(
        let={"M": [5, 10], "q": [0.3, 0.5], "d": 0.6},
        p10="q * (1 - d)",
        p00="p10 + d",
        R0="${rho0}",
        plays="M // 5",
        arms=[{"name": "link", "count": "M"}],
    )
    assert labels(found) == {"M": [5, 10], "q": [0.3, 0.5]}
    assert coordinates(found) == {
        "p00": (("q",), [0.72, 0.8]),
        "p10": (("q",), [0.12, 0.2]),
        "R0": ((), 0.1),
        "plays": (("M",), [1, 2]),
        "arm_count": (("M", "arm"), [[5], [10]]),
    }
    cell = found.cell({"M": 10, "q": 0.3})
    assert (cell.plays, cell.value("d")) == (2, 0.6)
    assert cell.arms == [lb.Arm(0.72, 0.12, 0.1, 0.9, R0=0.1)] * 10


def test_an_inherited_formula_uses_the_arms_own_values():
    arms = [{}, {"rho0": 0.3}, {"p00": "p00 - 0.1", "p10": "arms.1.R0"}]
    cell = experiment(R0="${rho0}", arms=arms).cell({})
    assert [arm.R0 for arm in cell.arms] == [0.1, 0.3, 0.1]
    assert (cell.arms[2].p00, cell.arms[2].p10) == (0.7, 0.3)


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("arms.0.count=20,5,10", {"arms_0_count": [5, 10, 20]}),
        ("arms.0.p00=0.5,0.7", {"arms_0_p00": [0.5, 0.7]}),
        ("arms.0.assumed.K=1,inf", {"arms_0_assumed_K": [1, math.inf]}),
        ("arms.0.availability=0.5,0.7,1", {"arms_0_availability": [0.5, 0.7, 1]}),
        ("availability.rest=0.5,1 availability.play=1 availability.absent=1", None),
        ("seed=0,1,2", {"seed": [0, 1, 2]}),
        ("rest_p00=0.5,0.7 rest_R1=0,1", {"rest_p00": [0.5, 0.7], "rest_R1": [0, 1]}),
        ("p10={start:0.001,stop:1,num:4,scale:log}", {"p10": [0.001, 0.01, 0.1, 1]}),
        ("K={start:1,stop:10,num:4,scale:log}", {"K": [1, 2, 5, 10]}),
        ("p00=0.3,0.30000000000000004,0.5", {"p00": [0.3, 0.5]}),
        ("beta=0.9999999999999,0.9999999999998", {"beta": [0.9999999999998, 0.9999999999999]}),
        ("p00=1/4,1-0.7", {"p00": [0.25, 0.3]}),
    ],
)
def test_an_axis_goes_where_it_is_written(override, expected):
    assert labels(experiment(*override.split())) == (expected or {"availability_rest": [0.5, 1]})


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"p00": "x / 2"}, "p00 = x / 2 is 1.5, but a probability"),
        ({"p00": "1 / (3 - x)"}, "divides by zero"),
        ({"plays": "x / 2 + 1 / x"}, "must be a whole number"),
        ({"plays": "x * x"}, "plays is 9, but it can be at most the number of arms, 5"),
        ({"beta": "x / 2"}, "a discount factor"),
        ({"arms": [{"count": "3 - x"}]}, "arms.0.count = 3 - x is 0"),
        ({"arms": [{"P": [["x / 2", 0], [0, 1]], "R": [0, 1]}]}, "in arms.0, "),
    ],
)
def test_a_value_out_of_range_makes_only_its_cell_undefined(keys, reason):
    found = experiment(let={"x": [2, 3]}, **(keys | {"plays": keys.get("plays", 1)}))
    if "1 / x" not in str(keys):
        assert found.cell({"x": 2}).arms
    with pytest.raises(lb.UndefinedError, match=reason):
        found.cell({"x": 3})


CHAINED = {f"x{n}": f"x{n + 1} + x{n + 1}" for n in range(60)} | {"x60": 0}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"p00": "p10", "p10": "p00"}, "the formulas form a cycle"),
        ({"let": {"a": "b", "b": "a + 1"}}, "cycle: let.a → let.b → let.a"),
        ({"let": {"gain": 1}, "p00": "gian"}, "gian is no parameter. Did you mean gain"),
        ({"let": {"unused": "nothing"}}, "nothing is no parameter"),
        ({"let": CHAINED}, "limit of 50 formulas"),
        ({"let": {"K": 1}}, "Give it outside let"),
        ({"let": {"a/b": 1}}, "a name is a letter"),
        ({"let": {"k": [1, 2]}, "K": [1, 2]}, "cannot tell their arrays apart"),
        ({"let": {"d": 0.1}, "p00": ["d", 0.5]}, "put the list or the range under let"),
        ({"arms": [DRAWN]}, "instances is not set"),
        ({"instances": 3}, "no arm has a range to draw from"),
        ({"instances": 3, "arms": [DRAWN | {"count": "round(9 * p00)"}]}, "count cannot depend"),
        ({"instances": 3, "arms": [DRAWN, {"p10": "arms.0.p00"}]}, "each copy draws its own"),
        ({"doppler": 0.01, "outage": 0.1}, "doppler decides p00"),
        ({"arms": [{"doppler": 0.01}]}, "outage is missing, and arms.0.p00 depends on it"),
        ({"outage": [0.1, 0.2]}, "outage varies, but no arm takes"),
        ({"cases": [{"p01": 0.3}]}, "cases.0: 'p01' is no parameter. p01 is 1 − p00"),
        ({"cases": [{"name": "a", "K": 1}, {"name": "a", "K": 2}]}, "the name 'a' is taken"),
        ({"cases": [{"K": 2}], "K": [1, 3]}, "K is given by a case, and varies outside"),
        ({"cases": [{"p00": 0.5}, {"K": 2}], "p00": None}, "in the case 'K=2', .* p00 is missing"),
        ({"availability": [0.5, 0.9, 0.4]}, "write {play: 0.5, rest: 0.9, absent: 0.4}"),
        ({"p10": {"start": 0, "stop": 1, "num": 3, "scale": "log"}}, "log scale lies above 0"),
        ({"beta": [0.9, 1], "compute": "bound"}, "different units"),
    ],
)
def test_what_no_cell_can_make_good_is_refused_before_the_run(keys, message):
    with pytest.raises(lb.InputError, match=message):
        load_request(BASE | keys)


def draws(point=(), item=DRAWN, **keys):
    found = experiment(**{"instances": 4, "arms": [item]} | keys)
    return [arm.p00 for arm in found.cell({"instance": 2, **dict(point)}).arms]


def test_a_draw_depends_only_on_the_seed_the_instance_the_item_and_the_copy():
    first = draws()
    assert len({*first}) == 3
    assert draws({"K": 5}, K=[1, 5], instances=9) == first
    assert draws(item=DRAWN | {"count": 6, "p10": {"low": 0, "high": 1}})[:3] == first
    assert draws(arms=[{"count": 2}, DRAWN])[2:] == first
    assert draws({"seed": 0}, seed=[0, 1]) == first
    others = draws(seed=1) + draws({"instance": 3}) + draws(item=DRAWN | {"name": "other"})
    assert not {*first} & {*others}


def test_draws_are_uniform_on_their_scale_and_independent():
    item = DRAWN | {"count": 40, "p10": {"low": 0.001, "high": 0.1, "scale": "log"}}
    found = coordinates(experiment(instances=50, arms=[item]))
    assert found["arm_p00"][0] == ("instance", "arm")
    first, second = (np.ravel(found[name][1]) for name in ("arm_p00", "arm_p10"))
    assert stats.kstest(first, stats.uniform(0.5, 0.4).cdf).pvalue > 0.01
    assert stats.kstest(second, stats.loguniform(0.001, 0.1).cdf).pvalue > 0.01
    assert abs(stats.spearmanr(first, second).statistic) < 0.07
    assert abs(stats.spearmanr(first[1:], first[:-1]).statistic) < 0.07


def test_a_case_with_lists_is_a_grid_and_cases_are_their_union():
    cases = [{"name": "slow", "p00": 0.95, "K": [1, 3]}, {"p10": "1 - p00", "arms.0.count": 2}]
    found = experiment(cases=cases, beta=[0.5, 0.9])
    unnamed = "p10=1 - p00 arms.0.count=2"
    assert labels(found) == {"beta": [0.5, 0.9], "case": ["slow K=1", "slow K=3", unnamed]}
    assert coordinates(found)["K"] == (("case",), [1, 3, 1])
    assert found.cell_at({"case": 1}).arms == [lb.Arm(0.95, 0.2, 0.1, 0.9, K=3)] * 5
    assert found.cell_at({"case": 2}).arms == [lb.Arm(0.8, 0.2, 0.1, 0.9)] * 2


@pytest.mark.parametrize("cases", ["cases.csv", [{"name": "a", "M": 3}, {"name": "b", "M": 4}]])
def test_cases_give_the_names_that_formulas_use(cases):
    Path("cases.csv").write_text("name,M\na,3\nb,4\n")
    found = experiment(cases=cases, arms=[{"count": "2 * M"}])
    assert (coordinates(found)["M"], found.arm_count) == ((("case",), [3, 4]), 8)


def test_doppler_and_outage_stand_for_the_chain():
    known = json.loads((Path(__file__).parents[1] / "data/wider.json").read_text())["rayleigh"]
    cases = [{key: case[key] for key in ("doppler", "outage")} for case in known["cases"]]
    found = coordinates(experiment(cases=cases, p00=None, p10=None))
    for key in ("p00", "p10"):
        expected = [case[key] for case in known["cases"]]
        assert found[key][1] == pytest.approx(expected, abs=known["tolerance"])
    arms = [{}, {"outage": 0.3}, {"p00": 0.5, "p10": 0.5}, {"doppler": 0.2}]
    cell = experiment(doppler=0.01, outage=0.1, p00=None, p10=None, arms=arms).cell({})
    chains = [(0.01, 0.1), (0.01, 0.3), None, (0.2, 0.1)]
    assert [(arm.p00, arm.p10) for arm in cell.arms] == [
        lb.rayleigh_chain(*each) if each else (0.5, 0.5) for each in chains
    ]


def test_the_wider_models_take_formulas():
    arms = [
        {"rest_p00": "p00 + x", "rest_R1": "x", "availability": ["x", 0.9, "4 * x"]},
        {"P": CHAIN, "R": [0, "x", 1], "rho": ["x", 0.5, "1 - x"]},
        {"P_rest": CHAIN, "P_play": CHAIN, "R_rest": [0, 0, 0], "R_play": [0, "x", 1]},
    ]
    assert experiment(let={"x": [0.1, 0.2]}, K=2, arms=arms).cell({"x": 0.1}).arms == [
        lb.Arm(0.8, 0.2, 0.1, 0.9, K=2, rest_p00=0.9, rest_R1=0.1, availability=(0.1, 0.9, 0.4)),
        lb.MultiStateArm(CHAIN, [0, 0.1, 1], 2, rho=[0.1, 0.5, 0.9]),
        lb.FiniteArm(CHAIN, CHAIN, [0, 0, 0], [0, 0.1, 1]),
    ]


def test_the_wider_models_come_from_tables():
    Path("arms.csv").write_text(
        "name,rest_p00,rest_p10,rest_R0,rest_R1,availability,P,R,rho\n"
        'a,0.9,x,-1,2,"[0.5,0.9,0.4]",,,\n'
        f'b,,,,,,"{CHAIN}","[0,0.5,1]","[0.1,0.5,0.9]"\n'
    )
    Path("cases.csv").write_text(
        'name,beta,x,arms.1.rho,arms.0.availability\nplain,1,0.3,,\nother,1,40%,"[0,0,1]",0.7\n'
    )
    found = experiment(let={"x": None}, arms="arms.csv", cases="cases.csv")
    rest = {"rest_p00": 0.9, "rest_R0": -1, "rest_R1": 2}
    assert found.average
    assert found.cell({"case": "plain"}).arms == [
        lb.Arm(0.8, 0.2, 0.1, 0.9, **rest, rest_p10=0.3, availability=(0.5, 0.9, 0.4)),
        lb.MultiStateArm(CHAIN, [0, 0.5, 1], rho=[0.1, 0.5, 0.9]),
    ]
    assert found.cell({"case": "other"}).arms == [
        lb.Arm(0.8, 0.2, 0.1, 0.9, **rest, rest_p10=0.4, availability=0.7),
        lb.MultiStateArm(CHAIN, [0, 0.5, 1], rho=[0, 0, 1]),
    ]


def test_an_arms_own_assumed_values_win_over_the_top_levels():
    arms = [{"count": 2}, {"assumed": {"p00": 0.6}}]
    cell = experiment(assumed={"p00": [0.4, 0.5], "K": 2}, arms=arms).cell({"assumed_p00": 0.4})
    assert [(arm.p00, arm.K) for arm in cell.assumed] == [(0.4, 2), (0.4, 2), (0.6, 2)]
    assert [(arm.p00, arm.K) for arm in cell.arms] == [(0.8, 1)] * 3


def test_initial_beliefs_follow_the_copies():
    arms = [{"count": [1, 2]}, {"belief": "p10"}, {"P": CHAIN, "R": [0, 0.5, 1], "belief": 2}]
    found = experiment(arms=arms, initial_beliefs=0.5)
    assert found.cell({"arms_0_count": 2}).beliefs == [0.5, 0.5, 0.2, (0, 0, 1)]


def merged(stored, asked):
    return experiment(*asked.split()).merge(experiment(*stored.split()))


@pytest.mark.parametrize(
    ("stored", "asked", "union", "old"),
    [
        ("K=1,3", "K=2", {"K": [1, 2, 3]}, [0, 2]),
        ("K=3", "K=1,3", {"K": [1, 3]}, [1]),
        ("p00=0.3,0.5", "p00=0.30000000000000004", {"p00": [0.3, 0.5]}, [0, 1]),
        ("p00=0.30000000000000004", "p00=0.1,0.3", {"p00": [0.1, 0.30000000000000004]}, [1]),
        ("", "arms.0.count=2,5", {"arms_0_count": [2, 5]}, [1]),
        ("", "arms.0.p00=0.8,0.9", {"arms_0_p00": [0.8, 0.9]}, [0]),
        ("", "availability=0.5,1", {"availability": [0.5, 1]}, [1]),
        ("", "seed=0,1", {"seed": [0, 1]}, [0]),
        ("cases=[{K:1},{K:3}]", "cases=[{K:2},{K:3}]", {"case": ["K=1", "K=2", "K=3"]}, [0, 2]),
    ],
)
def test_the_union_keeps_the_stored_cells(stored, asked, union, old):
    result = merged(stored, asked)
    assert (result.differences, labels(result.union)) == ([], union)
    assert list(result.old[next(iter(union))]) == old


@pytest.mark.parametrize(
    ("stored", "asked", "key"),
    [
        ("K=1", "K=2", "K"),
        ("", "rest_R1=1", "rest_R1"),
        ("", "arms.0.K=2", "arms.0.K"),
        ("K=1", "K=1,3 arms=[{count:5,K:1},{}]", "the number of items in arms"),
        ("arms=[{},{}]", "K=1,3 arms=[{K:1},{}]", "arms.0.K"),
        ("p00=1-p10", "p00=0.9-p10", "p00"),
        ("let.d=0.1 p00=d", "let.d=0.2 p00=d", "let.d"),
        ("cases=[{name:a,K:1}]", "cases=[{name:a,K:2}]", "cases[a].K"),
        ("", "cases=[{K:1}]", "cases"),
    ],
)
def test_other_changes_cannot_share_a_store(stored, asked, key):
    assert [difference.key for difference in merged(stored, asked).differences] == [key]


def test_a_formula_may_be_spelt_another_way():
    assert not merged("R0=${rho0} p00=(1-p10)", "R0=rho0 p00=1.0-${p10}").differences
