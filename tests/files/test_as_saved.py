"""Files as people save them, through the command."""

from pathlib import Path

import xarray as xr

import lazybandit as lb

CLEAN = """\
beta: 0.9
K: [1, .inf]
tol: 0.001
arms:
  - {name: Zürich, p00: 0.7, p10: 0.07, rho0: 0.2, rho1: 0.8}
  - {name: café, p00: 0.625, p10: 0.5, rho0: 0.25, rho1: 1.0}
beliefs: 5
compute: [index]
store: clean.zarr
report: null
"""
TYPED = """\
beta: .9
K: [inf, 1]
tol: 1e-3
arms: ../mes données/bras d'été.csv
beliefs: 5
compute: index
store: résultats/my sweep.zarr
report: null
"""
SPREADSHEET = """\
Links, summer;;;;
;;;;
 Rho1 ;NAME;p00;P10;rho_0
80 %;Zürich;0,7;7%;0,2

1;café;62,5%;0,5;2,5E-01
"""


def save(path, text, encoding):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(text, encoding=encoding, newline="\r\n")


def test_a_spreadsheet_and_a_windows_editor_give_the_same_store_as_clean_files(sweep):
    save("clean.yaml", CLEAN, "utf-8")
    save("my sweeps/été.YML", TYPED, "utf-16")
    save("mes données/bras d'été.csv", SPREADSHEET, "cp1252")
    sweep("clean.yaml")
    sweep("my sweeps/été.YML")
    clean, typed = map(lb.open_sweep, ("clean.zarr", "my sweeps/résultats/my sweep.zarr"))
    assert clean.whittle_index.notnull().all()
    xr.testing.assert_equal(typed, clean)
    assert typed.attrs["config"] == clean.attrs["config"]


def test_a_doubtful_cell_stops_the_command_before_it_writes(sweep):
    save("my sweeps/s.yml", TYPED, "utf-8-sig")
    save("mes données/bras d'été.csv", SPREADSHEET.replace("7%", "7"), "cp1252")
    result = sweep("my sweeps/s.yml", status=2)
    assert "bras d'été.csv, row 4, column D: p10 is 7, but a probability" in result.err
    assert not Path("my sweeps/résultats").exists()
