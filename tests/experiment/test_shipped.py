"""A few cells of each shipped experiment give the finding that it is there to show."""

import pytest

import lazybandit as lb
from tests.sweeps import DONE


@pytest.fixture
def gaps(command, client):
    def run(name, *overrides):
        data = lb.run_sweep(name, [*overrides, "report=null"], client)
        assert (data.status == DONE).all()
        gap = data.lagrangian_bound - data.policy_value
        assert (gap > -4 * data.policy_stderr).all()
        return {policy: gap.sel(policy=policy) for policy in data.policy.values}

    return run


def test_whittles_gap_for_each_arm_falls_with_m_and_myopics_does_not(gaps):
    found = {name: gap / gap.M for name, gap in gaps("scaling", "let.M=5,50").items()}
    assert found["whittle"][1] < found["whittle"][0] / 3
    assert found["myopic"][1] > found["myopic"][0] * 0.9


def test_on_random_bandits_whittle_beats_the_blind_policies(gaps):
    found = gaps("instances", "instances=3", "K=1")
    assert (found["whittle"] < found["round_robin"] / 3).all()


def test_whittle_gains_most_where_fading_is_slow(gaps):
    found = gaps("fading", "doppler=0.01,0.08", "K=2")
    slow, fast = found["myopic"] - found["whittle"]
    assert slow > 2 * fast > 0


def test_whittle_keeps_more_patients_on_their_treatment_than_calls_in_turn(gaps):
    found = gaps("adherence", "plays=2", "let.effect=0.1")
    assert found["whittle"] < found["round_robin"] / 3
