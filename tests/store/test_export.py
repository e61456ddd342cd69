import csv
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lazybandit as lb
from lazybandit.store import export as module
from lazybandit.store.export import export, spreadsheet_text
from lazybandit.store.layout import Dimension, Layout, Section, Variable, shape_of
from lazybandit.store.location import Location
from lazybandit.store.reading import Store
from lazybandit.store.writing import Builder
from tests.reference import DATA
from tests.store.synthetic import write

NAMES = ['=HYPERLINK("x")', 'café, "two"\nlines']
CONTROL = json.loads((DATA / "controls.json").read_text())[0]  # known not to be indexable
BASE = {"beta": 0.9, "p00": 0.7, "p10": 0.2, "rho0": 0.2, "rho1": 0.8, "beliefs": 3, "report": None}
SWEEPS = {
    "cube": {
        "K": [1, "inf"],
        "p00": [0.3, 1],
        "p10": 0,  # with p00=1, the cell is invalid
        "arms": [{"name": NAMES[0]}, {"name": NAMES[1], "p00": 0.7, "p10": 0.2}],
        "policies": ["myopic", "round_robin"],
    },
    "sampled": {"K": [1, 2], "p00": {"low": 0.1, "high": 0.9}, "samples": 4, "compute": "index"},
    "one cell": {"arms": [CONTROL["FiniteArm"], {}], "compute": ["index", "indexability"]},
}


@pytest.fixture(scope="module")
def stores(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("export")
    for name, sweep in SWEEPS.items():
        (folder / "sweep.yaml").write_text(json.dumps(BASE | sweep | {"store": f"{name}.zarr"}))
        lb.run_sweep(folder / "sweep.yaml", client=client)
    return {name: folder / f"{name}.zarr" for name in SWEEPS}


def in_words(variable):
    """A variable as plain xarray reads it, with None for what was not computed."""
    words = variable.attrs.get("flag_meanings", "").split()

    def word(code):
        if "flag_values" in variable.attrs:
            return words[variable.flag_values.index(code)].replace("not_computed", "") or None
        if code < 0 or (code == 0 and variable.name in ("computed", "undefined")):
            return None
        return " ".join(word for bit, word in enumerate(words) if code >> bit & 1) or "none"

    values = variable.values
    if words:
        values = np.vectorize(word, otypes=[object])(values)
    elif values.dtype.kind == "i":
        values = np.where(values < 0, np.nan, values)
    elif values.dtype.kind != "f":
        values = np.vectorize(lambda text: text or None, otypes=[object])(values)
    return variable.copy(data=values)


def read_table(file):
    if file.suffix == ".parquet":
        return pd.read_parquet(file)
    table = pd.read_csv(file, engine="pyarrow")  # which rounds each number rightly
    return table.replace("'" + NAMES[0], NAMES[0])


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("sweep", SWEEPS)
def test_a_table_holds_every_value_once_with_its_labels(
    stores, tmp_path, sweep, suffix, monkeypatch
):
    monkeypatch.setattr(module, "PIECE_ROWS", 7)
    export(stores[sweep], tmp_path / f"out{suffix}")
    table, data = read_table(tmp_path / f"out{suffix}"), xr.open_zarr(stores[sweep], chunks=None)
    assert set(table.columns) == set(data.variables)
    for name, variable in data.data_vars.items():
        columns = [*variable.coords, name]
        wanted = in_words(variable).expand_dims("row").to_dataframe().reset_index()
        got = table.dropna(subset=name)
        assert got[columns].values.tolist() == wanted.dropna(subset=name)[columns].values.tolist()
        assert got[list(data.coords.keys() - variable.coords.keys())].isna().all(axis=None)


@pytest.mark.parametrize("sweep", SWEEPS)
def test_netcdf_holds_the_same_cube(stores, tmp_path, sweep):
    export(stores[sweep], tmp_path / "out.NC")
    data = xr.open_zarr(stores[sweep], chunks=None)
    with xr.open_dataset(tmp_path / "out.NC", engine="h5netcdf") as got:
        assert (set(got.coords), set(got.data_vars)) == (set(data.coords), set(data.data_vars))
        assert got.attrs == data.attrs
        for name in data.variables:
            assert (got[name].dims, got[name].long_name) == (data[name].dims, data[name].long_name)
            wanted = in_words(data[name]) if name in data.data_vars else data[name]
            wanted = wanted.fillna("") if wanted.dtype == object else wanted
            np.testing.assert_equal(got[name].values.tolist(), wanted.values.tolist())


def test_chosen_variables_make_a_table_without_gaps(stores, tmp_path, command):
    assert command("export", stores["one cell"], "new/out.csv", "verdict").status == 0
    text = (tmp_path / "new" / "out.csv").read_bytes()
    assert text == b"arm,verdict\narm 1,violated\narm 2,consistent\n"


def test_a_name_stays_text_in_a_spreadsheet(stores, tmp_path):
    export(stores["cube"], tmp_path / "out.csv", ["margin"])
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")  # for the accent
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        assert {row["arm"] for row in csv.DictReader(file)} == {"'" + NAMES[0], NAMES[1]}
    typed = ["+1", "-x", " @a", "\t=1", "a;=1", "a=1", "a - b"]
    assert [*map(spreadsheet_text, typed)] == [
        "'+1",
        "'-x",
        "' @a",
        "\t'=1",
        "a;'=1",
        "a=1",
        "a - b",
    ]


def curves(path, cells, written, points):
    """A store in which the first `written` blocks are done, and cell x has the curve x + point."""
    point = Dimension("point", "point", range(points))
    axes = (Dimension("x", "x", range(cells)),)
    layout = Layout(axes, [Section("q", 1, ["y"])], {"y": Variable("y", "y", (point,))})
    about = {"name": "", "command": "", "config": "{}", "versions": "{}", "numerics_version": 1}
    Builder(Location.of(path), layout, about).commit()
    store = Store.open(path, writable=True)
    for block in list(store.blocks())[:written]:
        y = np.add.outer(np.arange(cells)[block], np.arange(float(points)))
        write(store, block, {"y": y, "status": np.ones(shape_of(block), "int8")})
    return store.chunks[0]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc"])
def test_an_unfinished_store_takes_no_more_memory_for_more_blocks(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr("lazybandit.store.layout.CHUNK_BYTES", 2**15)
    file, peaks = tmp_path / f"out{suffix}", []
    for blocks in (1, 2, 24):  # the first only warms up
        size = curves(tmp_path / f"{blocks}.zarr", 32 * (blocks + 1), blocks, 128)
        tracemalloc.start()
        export(tmp_path / f"{blocks}.zarr", file)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 22 * 2**15 / 2  # half of what the further blocks hold
    got = xr.load_dataset(file) if suffix == ".nc" else read_table(file)
    status, y = (np.ravel(got[name]) for name in ("status", "y"))
    assert status[pd.notna(status)].tolist() == ["done"] * 24 * size + ["pending"] * size
    assert y[pd.notna(y)].tolist() == [x + point for x in range(24 * size) for point in range(128)]


def test_bad_requests_are_refused(stores, tmp_path):
    (tmp_path / "folder.csv").mkdir()
    for arguments, message in [
        ((stores["cube"], tmp_path / "out.xlsx"), "must end in one of .csv, .parquet, .nc"),
        ((stores["cube"], "s3://bucket/out.csv"), "an export is a local file"),
        ((stores["cube"], tmp_path / "out.csv", ["verdit"]), "no variable 'verdit'. It has"),
        ((stores["cube"], tmp_path / "folder.csv", ["status"]), "cannot be written"),
        ((tmp_path / "none.zarr", tmp_path / "out.csv"), "there is no store"),
    ]:
        with pytest.raises(lb.InputError, match=message):
            export(*arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.csv"]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".nc"])
def test_a_failed_export_leaves_the_earlier_file(tmp_path, suffix):
    curves(tmp_path / "s.zarr", 2, 1, 2)
    (tmp_path / "s.zarr" / "y" / "c.0.0").write_bytes(b"damaged")
    (tmp_path / f"out{suffix}").write_text("earlier")
    with pytest.raises(lb.InputError, match="damaged"):
        export(tmp_path / "s.zarr", tmp_path / f"out{suffix}")
    assert (tmp_path / f"out{suffix}").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2
