"""A small sweep for tests of where it runs, and the check that all of it arrived."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import lazybandit as lb

LAZYBANDIT = Path(sys.executable).with_name("lazybandit")
ARM = {"p10": 0.9, "rho0": 0.3, "rho1": 0.9}
SWEEP = """\
beta: 0.9
K: [1, 3]
p00: [0.1, 0.2, 0.3, 0.4]
arms: [{p10: 0.9, rho0: 0.3, rho1: 0.9}]
beliefs: 5
compute: [index]
store: store/small.zarr
report: null
"""


def sweep_file(folder, more=""):
    (folder / "small.yaml").write_text(SWEEP + more)
    return folder / "small.yaml"


def lazybandit(*arguments, cwd, **options):
    return subprocess.run(
        [LAZYBANDIT, *arguments], cwd=cwd, capture_output=True, text=True, timeout=300, **options
    )


def assert_whole(data, ks=(1, 3)):
    """Every cell is done, and holds the very bits that this process computes."""
    assert data.status.values.tolist() == [[1] * 4] * len(ks)
    for k in ks:
        for p00 in (0.1, 0.2, 0.3, 0.4):
            table = lb.whittle_index(lb.Arm(p00, K=k, **ARM), 0.9, beliefs=data.belief.values)
            np.testing.assert_array_equal(data.whittle_index.sel(K=k, p00=p00)[0], table.index)
