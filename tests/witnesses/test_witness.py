import json
import math

import pytest

import lazybandit as lb
from lazybandit.witnesses.files import VERSION, read_witness, witness_json
from tests import reference
from tests.finite_arms import CONTROLS, control, rounded_to_nodes

# Files that a release wrote. Never edit or remove one; a new version of the format adds its own.
KEPT = reference.DATA / "witnesses"
FINITE, LAZY, FALSE_ALARM = "v1-finite", "v1-multi-state", "v1-false-alarm"
NOISY = "v1-noisy"
WIDER = (NOISY, "v1-finite-average", "v1-multi-state-average")


@pytest.fixture
def verify(command, tmp_path):
    """Verifies a kept file, with one piece of its text replaced."""

    def run(name, old="{", new="{", encoding="utf-8"):
        text = (KEPT / f"{name}.json").read_text()
        assert old in text
        (tmp_path / "witness.json").write_text(text.replace(old, new), encoding)
        return command("verify", "witness.json")

    return run


@pytest.mark.parametrize("name", [FINITE, LAZY, "v1-random-k", *WIDER])
def test_kept_witnesses_are_proved_in_every_version(verify, name):
    status, out, err = verify(name)
    assert (status, out.splitlines()[0], err) == (0, "Proved: this arm is not indexable.", "")


@pytest.mark.parametrize("name", WIDER)
def test_the_check_finds_a_witness_of_each_wider_model(command, tmp_path, name):
    arm, beta, *_ = read_witness(KEPT / f"{name}.json")
    found = lb.check_indexability(arm, beta, margin=False)
    assert found.verdict == "violated"
    assert math.isnan(lb.whittle_index(arm, beta, tol=1e-2).index.max())
    (tmp_path / "found.json").write_text(witness_json(arm, beta, found.witness))
    assert command("verify", "found.json").status == 0


def test_the_present_version_has_a_kept_file_for_each_kind_of_arm():
    kinds = {type(read_witness(path).arm) for path in KEPT.glob(f"v{VERSION}-*.json")}
    assert kinds == {lb.Arm, lb.FiniteArm, lb.MultiStateArm}


@pytest.mark.parametrize("name", ["finite", "three_state_lazy"])
def test_the_controls_witnesses_are_proved_as_they_stand(command, tmp_path, name):
    (tmp_path / "control.json").write_text(json.dumps(CONTROLS[name]))
    status, out, _ = command("verify", "control.json")
    assert status == 0
    expected = CONTROLS[name]["witness"]["advantage_of_playing"]
    for line, advantage in zip(out.splitlines()[2:], expected, strict=True):
        low, high = map(float, line.split()[1:4:2])
        assert advantage - 6e-8 <= low <= high <= advantage + 6e-8


def test_a_written_witness_reads_back(tmp_path):
    lazy, beta = control("three_state_lazy")
    for arm in (control("finite")[0], lb.MultiStateArm(lazy.P, lazy.R, {2: 0.95, math.inf: 0.05})):
        witness = lb.check_indexability(arm, beta).witness
        (path := tmp_path / "witness.json").write_text(witness_json(arm, beta, witness))
        assert read_witness(path) == (arm, beta, witness.belief or witness.state, witness.subsidies)


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [
        (FINITE, "[0.16, 0.53]", "[0.53, 0.16]", "not above the first"),
        (FINITE, "[0.16, 0.53]", "[0.16, 0.16]", "not above the first"),
        (FINITE, "[0.16, 0.53]", "[0.16, 0.9]", "contradict"),
        (FINITE, "[0.16, 0.53]", "[-1, 0.53]", "contradict"),
        (FINITE, '"state": 2', '"state": 1', "contradict"),
        (FINITE, '"beta": 0.9', '"beta": 0.5', "contradict"),
        (FINITE, '"beta": 0.9', '"beta": 0.9999999999999999', "too wide"),
        (FINITE, "0.06, 0.71", "0.06, 0.2", "contradict"),
        (FINITE, "[0.9, 0.1, 0.0]", "[0.0, 1.0, 0.0]", "contradict"),
        (LAZY, '"K": 2', '"K": 1', "contradict"),
        (NOISY, "0.73", "0.2", "contradict"),
        (LAZY, '"K": 2', '"K": "inf"', "contradict"),
        (LAZY, "0.851", "0.9", "contradict"),
        (LAZY, '"belief": [0.05, 0.9, 0.05]', '"belief": [0.1, 0.05, 0.85]', "contradict"),
        (LAZY, '"belief": [0.05, 0.9, 0.05]', '"belief": [0.0501, 0.8999, 0.05]', "this belief"),
    ],
)
def test_a_tampered_witness_is_rejected(verify, name, old, new, reason):
    status, out, _ = verify(name, old, new)
    assert status == 1
    assert out.startswith("Rejected")
    assert reason in out.splitlines()[0]


def test_a_false_alarm_of_the_nearest_neighbour_grid_is_rejected(verify, command, tmp_path):
    arm, beta = control("false_alarm_on_a_nearest_neighbour_grid")
    grid = rounded_to_nodes(arm, 101)
    alarm = lb.check_indexability(grid, beta).witness
    (tmp_path / "grid.json").write_text(witness_json(grid, beta, alarm))
    assert command("verify", "grid.json").status == 0  # it does hold on the grid

    kept = read_witness(KEPT / f"{FALSE_ALARM}.json")
    assert kept == (arm, beta, alarm.state / 100, alarm.subsidies)
    status, out, _ = verify(FALSE_ALARM)
    assert (status, out.splitlines()[0]) == (1, "Rejected: the bounds contradict it.")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_proved(verify, encoding):
    assert verify(LAZY, "\n", "\r\n", encoding).status == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (FINITE, '"beta": 0.9,', '"beta": 0.9', "line 6: this is not JSON"),
        (FINITE, '"beta": 0.9,', '"beta": 0.5, "beta": 0.9,', "'beta' appears twice"),
        (FINITE, '"beta": 0.9,', "", 'the key "beta"'),
        (FINITE, '"beta": 0.9', '"beta": 1.5', "beta is 1.5"),
        (FINITE, '"beta": 0.9', '"beta": ' + "[" * 100_000, "nested too deeply"),
        (FINITE, '"version": 1', '"version": 99', "Upgrade lazybandit"),
        (FINITE, "lazybandit witness", "other", "format is 'other'"),
        (FINITE, '"state": 2', '"state": 3', "states are 0 to 2"),
        (FINITE, '"state": 2', '"state": -1', "state is -1"),
        (FINITE, '"state": 2', '"belief": 0.5', 'the key "state"'),
        (FINITE, "[0.16, 0.53]", "[0.16]", "list of two numbers"),
        (FINITE, "0.53", "NaN", "a subsidy is nan"),
        (FINITE, "0.53", "Infinity", "must lie within"),
        (FINITE, "[0.9, 0.1, 0.0]", "[0.9, 0.2, 0.0]", "P_rest[2] sums to 1.1"),
        (FINITE, '"beta"', '"Arm": {}, "beta"', "exactly one of the keys"),
        (FINITE, '"R_rest"', '"R": 1, "R_rest"', "FiniteArm has no key 'R'"),
        (LAZY, '"beta"', '"K": 1, "beta"', "K stands outside MultiStateArm"),
        (LAZY, '"K": 2', '"K": 2.5', "K is 2.5"),
        (LAZY, '"K": 2', '"K": {"probabilities": {"2": 1, "2.0": 1}}', "each K once"),
        (LAZY, '"belief": [0.05, 0.9, 0.05]', '"belief": [0.1, 0.9]', "belief has 2 entries"),
        (NOISY, '"beta": 0.99', '"beta": 1', "only where a play shows the state"),
        (FALSE_ALARM, '"belief": 0.8', '"belief": 80', "belief is 80"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_gets_an_error_that_names_it(verify, name, old, new, message):
    status, out, err = verify(name, old, new)
    assert (status, out) == (2, "")
    assert err.startswith("Error: witness.json")
    assert message in err


def test_a_rest_too_costly_for_fractions_is_refused(command, tmp_path):
    even = [1 / 128] * 128
    arm = {"P": [even] * 128, "R": even, "K": "inf"}
    record = {"MultiStateArm": arm, "beta": 0.9, "witness": {"belief": even, "subsidies": [0, 1]}}
    (tmp_path / "large.json").write_text(json.dumps(record))
    status, _, err = command("verify", "large.json")
    assert status == 2
    assert "Use fewer states" in err
