"""Lost or stale data is never read as a result, and the same command computes it again."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import pytest
import xarray as xr

import lazybandit as lb
from lazybandit.errors import StoppedError
from lazybandit.run import summary
from lazybandit.store import dataset, layout
from lazybandit.store.reading import Store
from tests.daemons import until
from tests.run.rigged import logged
from tests.sweeps import DONE, STORE, assert_part_of, assert_same, control, files, small

ROOT, CHUNK = Path(STORE, "zarr.json"), Path(STORE, "whittle_index/c.0.0.0.0")
READERS = (["status", STORE], ["export", STORE, "out.csv"], ["report", STORE, "report"])


def edit_root(change):
    root = json.loads(ROOT.read_text())
    change(root["attributes"], root["consolidated_metadata"]["metadata"])
    ROOT.write_text(json.dumps(root))


def flip_a_bit():
    content = bytearray(CHUNK.read_bytes())
    content[len(content) // 2] ^= 1
    CHUNK.write_bytes(content)


def add_pickle(_, arrays):
    arrays["whittle_index"]["codecs"].append({"name": "numcodecs.pickle", "configuration": {}})


# The message, the damage, and the cells that it costs. A block has three.
LOSSES = [
    ("whittle_index/c.0.0.0.0 fails its checksum", flip_a_bit, 3),
    ("whittle_index/c.0.0.0.0 fails its checksum", lambda: CHUNK.write_bytes(b""), 3),
    ("whittle_index/c.0.0.0.0 fails its checksum", lambda: os.truncate(CHUNK, 40), 3),
    ("whittle_index/c.0.0.0.0 is missing", CHUNK.unlink, 3),
    ("index are lost or stale", lambda: shutil.copy(CHUNK.with_name("c.1.0.0.0"), CHUNK), 3),
    ("index_stamp/c.1.0 is missing", Path(STORE, "index_stamp/c.1.0").unlink, 3),
    ("status/c.0.0 fails its checksum", lambda: os.truncate(f"{STORE}/status/c.0.0", 9), 0),
    ("computed/c.0.0 is missing", Path(STORE, "computed/c.0.0").unlink, 0),
    ("p00/c.0 is missing", lambda: shutil.rmtree(f"{STORE}/p00"), 0),
    ("belief/c.0 fails its checksum", lambda: os.truncate(f"{STORE}/belief/c.0", 9), 0),
    ("reason/zarr.json is missing", Path(STORE, "reason/zarr.json").unlink, 0),
]
REFUSALS = {
    "is damaged: zarr.json is missing": ROOT.unlink,
    "its zarr.json cannot be read": lambda: ROOT.write_text(ROOT.read_text()[:500]),
    "zarr.json cannot be read": lambda: edit_root(lambda attrs, _: attrs.pop("config")),
    "uses the unknown codec numcodecs.pickle": lambda: edit_root(add_pickle),
    "has format version 1000, but this lazybandit reads versions up to": lambda: edit_root(
        lambda attrs, _: attrs.update(format_version=1000)
    ),
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("sound")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "CHUNK_CELLS", 3)
        lb.run_sweep(small(folder / "s.yaml"), client=client)
    return folder


@pytest.fixture
def copy(sound, command):
    shutil.copytree(sound, ".", dirs_exist_ok=True)


def assert_refused(command, message, *more):
    before = files(STORE)
    for words in (*READERS, *more):
        result = command(*words)
        assert result.status == 2
        assert message in result.err
    with pytest.raises(lb.InputError, match=message):
        lb.open_sweep(STORE)
    assert files(STORE) == before


@pytest.mark.parametrize(("message", "damage", "cost"), LOSSES)
def test_readers_name_a_loss_and_a_run_computes_only_that_again(
    copy, sound, command, sweep, rig, message, damage, cost
):
    damage()
    assert_refused(command, message)
    assert "is damaged" in sweep("s.yaml").err
    assert len(logged()) == cost
    assert_same(STORE, sound / STORE)


@pytest.mark.parametrize(("message", "damage"), REFUSALS.items(), ids=list(REFUSALS))
def test_a_store_whose_metadata_is_unusable_is_left_as_it_is(copy, command, message, damage):
    damage()
    assert_refused(command, message, ["sweep", "s.yaml"])


def test_overwrite_replaces_a_damaged_store(copy, sound, sweep):
    ROOT.unlink()
    assert "compute it afresh with overwrite=true" in sweep("s.yaml", status=2).err
    sweep("s.yaml", "overwrite=true")
    assert_same(STORE, sound / STORE)


def test_cells_whose_status_is_lost_are_computed_again(copy, sound, sweep):
    Path(STORE, "status/c.0.0").unlink()
    assert "3 to compute" in sweep("s.yaml").err
    assert_same(STORE, sound / STORE)


def test_damage_is_not_carried_into_a_wider_store(copy, sweep):
    shutil.copy(CHUNK.with_name("c.1.0.0.0"), CHUNK)
    assert "6 to compute" in sweep("s.yaml", "K=1,2,3").err
    sweep("s.yaml", "K=1,2,3", "store=whole.zarr")
    assert_same(STORE, "whole.zarr")


def test_no_stale_variable_and_no_half_finished_copy_passes_for_a_result(command, sweep):
    arms = [{"name": "a"}, {"name": "violated", **control("finite")["FiniteArm"]}]
    file = small(arms=arms, compute=["index", "indexability"], store="new.zarr")
    sweep(file, "K=1", "p00=0.1,0.3")
    sweep(file, "K=1,3", "p00=0.5")
    shutil.copytree("new.zarr", "old.zarr")
    sweep(file)
    names = sorted(path.name for path in Path("new.zarr").iterdir() if path.is_dir())
    stale = [
        name
        for name in names
        if [*files(f"old.zarr/{name}").values()] != [*files(f"new.zarr/{name}").values()]
    ]
    assert {"whittle_index", "verdict", "witness_error", "index_stamp"} <= {*stale}

    def mix(old):
        shutil.rmtree(STORE, ignore_errors=True)
        shutil.copytree("new.zarr", STORE)
        for name in old:
            shutil.copytree(f"old.zarr/{name}", f"{STORE}/{name}", dirs_exist_ok=True)

    for old in ([name] for name in stale if name != "status"):
        mix(old)
        with pytest.raises(lb.InputError, match="is damaged"):
            lb.open_sweep(STORE)
    for last in ("computed", "index_stamp", "status", "whittle_index"):  # in alphabetical order
        mix(name for name in stale if name > last)
        sweep(file, f"store={STORE}")
        assert_same(STORE, "new.zarr")


def test_a_large_store_is_checked_as_it_is_read_or_on_request(copy, command, monkeypatch):
    monkeypatch.setattr(summary, "QUICK_BYTES", 0)
    monkeypatch.setattr(dataset, "_IN_MEMORY", 0)
    shutil.copy(CHUNK.with_name("c.1.0.0.0"), CHUNK)
    assert "skipped, since the store is large" in (quick := command("status", STORE)).out
    assert "--full" in quick.out
    assert "lost or stale" in command("status", STORE, "--full").err
    index = lb.open_sweep(STORE).whittle_index
    assert index.sel(K=3).notnull().all().compute(scheduler="sync")
    with pytest.raises(lb.InputError, match="lost or stale"):
        index.sel(K=1).compute(scheduler="sync")


def test_a_selection_reads_only_the_blocks_that_it_touches(sweep, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_CELLS", 1)
    sweep(small(K=1))
    expected = lb.open_sweep(STORE).whittle_index[[2, 0], 0, [1, 3]]
    Path(STORE, "whittle_index/c.1.0.0").write_bytes(b"")
    assert dataset.lazy_dataset(Store.open(STORE)).whittle_index[[2, 0], 0, [1, 3]].equals(expected)


def test_a_store_that_is_renamed_in_mid_run_stays_whole(sweep, client, rig):
    file = small(p00={"start": 0.001, "stop": 0.4, "num": 200})
    sweep(file, "store=whole.zarr")
    Path("pause").write_text("0.05")
    with ThreadPoolExecutor() as pool:
        run = pool.submit(lb.run_sweep, file, client=client)
        until(lambda: list(Path(STORE).glob("status/c*[0-9]")), "the first results")
        Path(STORE).rename("moved.zarr")
        with pytest.raises((StoppedError, lb.InputError), match="moved"):
            run.result()
    Path("pause").unlink()
    assert not Path(STORE).exists()
    assert 0 < assert_part_of("moved.zarr", "whole.zarr") < 400
    sweep(file, "store=moved.zarr")
    assert_same("moved.zarr", "whole.zarr")


def test_results_are_on_the_device_before_their_status_is_written(copy, sweep, monkeypatch):
    Path(STORE, "status/c.0.0").unlink()
    synced, fsync = [], os.fsync

    def watched(descriptor):
        fsync(descriptor)
        synced.append(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", watched)
    sweep("s.yaml")
    last = {inode: at for at, inode in enumerate(synced)}
    status = last[Path(STORE, "status/c.0.0").stat().st_ino]
    for name in ("whittle_index", "index_error", "index_stamp", "computed"):
        (chunk,) = Path(STORE, name).glob("c.0.*")
        assert last[chunk.stat().st_ino] < last[chunk.parent.stat().st_ino] < status


def test_files_that_an_operating_system_drops_are_ignored(copy, command, sweep):
    for folder in (STORE, f"{STORE}/status", f"{STORE}/whittle_index"):
        for name in ("._zarr.json", "._c.0.0", ".DS_Store", "Thumbs.db", "desktop.ini"):
            Path(folder, name).write_bytes(b"\0\5\26\7")
    assert "6 done" in command("status", STORE).out
    assert "3 to compute" in sweep("s.yaml", "K=1,2,3").err
    assert (lb.open_sweep(STORE).status == DONE).all()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(
    "write",
    [
        lambda: xr.open_zarr("first.zarr").to_zarr(STORE),
        lambda: lb.open_sweep("first.zarr").to_zarr(STORE, consolidated=False),
        lambda: xr.open_zarr("first.zarr").load().drop_encoding().chunk(K=1).to_zarr(STORE),
    ],
    ids=["plain", "not consolidated", "other chunks"],
)
def test_a_copy_made_with_to_zarr_opens_and_extends(command, sweep, write):
    file = small(let={"q": [0.1, 0.3]}, p00="2 * q", compute=["index", "indexability", "policies"])
    sweep(file, "store=first.zarr", "policies=myopic")
    with dask.config.set(scheduler="sync"):
        write()
    assert_same(STORE, "first.zarr")
    assert "4 done" in command("status", STORE).out
    for store in (STORE, "first.zarr"):
        assert "2 to compute" in sweep(file, "K=1,2,3", "policies=myopic", f"store={store}").err
    assert_same(STORE, "first.zarr")
