"""A few numbers of each version of each quantity.

If one of them changes, stores hold numbers that the code no longer gives. Raise the quantity's
`version` and `NUMERICS_VERSION`, add its new numbers here, and say in docs/store.md what changed.
"""

import numpy as np
import pytest

from lazybandit.config.request import load_request
from lazybandit.quantities import load_quantity, quantity_names
from lazybandit.versions import NUMERICS_VERSION

FINITE = {"P_rest": [[0.9, 0.1], [0.4, 0.6]], "P_play": [[0.5, 0.5], [0.2, 0.8]]}
BASE = {"K": 3, "rho0": 0.2, "rho1": 0.8, "beliefs": [0.3], "subsidies": [0.5], "sessions": 2}
BASE |= {"policies": ["whittle", "uniform_random"], "report": None}
SWEEPS = {
    "plain": {"beta": 0.9, "arms": [{"p00": 0.7, "p10": 0.2}, {"p00": 0.1, "p10": 0.8}]},
    "wider": {
        "beta": 1,
        "arms": [
            {"p00": 0.7, "p10": 0.2, "rest_p00": 0.8},
            {**FINITE, "R_rest": [0, 0.1], "R_play": [0.2, 0.7]},
        ],
    },
}
# By quantity and version: the sweep, the variable, and its values.
PINS = {
    ("adp", 1): [("plain", "adp_bound", [6.625479759])],
    ("bound", 1): [
        ("plain", "lagrangian_bound", [6.625479759]),
        ("plain", "multiplier", [0.6294225592]),
        ("wider", "lagrangian_bound", [0.6606298996]),
    ],
    ("index", 2): [
        ("plain", "whittle_index", [0.7336448598, 0.7]),
        ("wider", "whittle_index", [0.7380952381]),
    ],
    ("indexability", 2): [
        ("plain", "proved_by", [1, 1]),
        ("plain", "margin", [0.2210584344, 0.6579431381]),
    ],
    ("optimum", 2): [("plain", "optimal_value", [6.530234802])],
    ("policies", 2): [
        ("plain", "policy_value", [6.526496548, 5.647058824]),
        ("wider", "policy_value", [0.6221327823, 0.519470405]),
    ],
    ("reward_curve", 2): [("plain", "reward_curve", [0.6, 1.177774427, 0.5647058824, 1.072941176])],
    ("values", 1): [
        ("plain", "play_value", [6.455413572, 5.983591248]),
        ("plain", "threshold", [0.505428864, 0.5546351078]),
        ("wider", "play_value", [0.628210104]),
    ],
}
# The rest are 1.
NUMERICS = {2: {"index": 2, "indexability": 2, "optimum": 2, "policies": 2, "reward_curve": 2}}


@pytest.mark.parametrize("name", quantity_names())
def test_a_version_keeps_its_numbers(name, command):
    quantity = load_quantity(name)
    assert quantity.version == NUMERICS[NUMERICS_VERSION].get(name, 1)
    for sweep, variable, values in PINS[name, quantity.version]:
        cell = load_request(BASE | SWEEPS[sweep]).experiment.cell_at({})
        found = np.ravel(quantity.compute(cell)[variable])
        assert found[~np.isnan(found)] == pytest.approx(values, rel=1e-7), (sweep, variable)
