import math

import numpy as np

import lazybandit as lb
from lazybandit.config.request import load_request


def test_it_has_over_a_million_arms():
    assert load_request("conjecture", []).experiment.cells >= 1_000_000


def test_its_first_samples_reach_every_kind_of_arm_and_are_consistent(sweep):
    sweep("conjecture", "samples=64")
    data = lb.open_sweep("outputs/conjecture.zarr").load()
    assert {1, 2, 3, math.inf} <= set(data.K.values)
    correlation, feedback = data.p00 - data.p10, np.abs(data.rho1 - data.rho0)
    assert correlation.min() < -0.99 < 0.99 < correlation.max()
    assert feedback.min() < 0.01 < 0.99 < feedback.max()
    assert data.beta.max() > 0.998
    assert (data.verdict == 0).all()
    assert (data.margin >= (1 - data.beta) * (1 - 1e-6)).all()
