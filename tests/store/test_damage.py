"""A store that is damaged, or of a newer format, gets a clear message and is left as it is."""

import json
import shutil
from pathlib import Path

import pytest

import lazybandit as lb
from tests.sweeps import STORE, assert_same, files, small

ROOT, CHUNK = Path(STORE, "zarr.json"), Path(STORE, "whittle_index/c.0.0.0.0")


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


DAMAGES = {
    "whittle_index/c.0.0.0.0 fails its checksum": flip_a_bit,
    "c.0.0.0.0 fails its checksum": lambda: CHUNK.write_bytes(b""),
    "whittle_index/c.0.0.0.0 is missing": CHUNK.unlink,
    "p00/c.0 is missing": lambda: shutil.rmtree(f"{STORE}/p00"),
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
    lb.run_sweep(small(folder / "s.yaml"), client=client)
    return folder


@pytest.fixture
def copy(sound, command):
    shutil.copytree(sound, ".", dirs_exist_ok=True)


@pytest.mark.parametrize(("message", "damage"), DAMAGES.items(), ids=list(DAMAGES))
def test_every_reader_names_the_damage(copy, command, message, damage):
    damage()
    before = files()
    for words in (["status", STORE], ["sweep", "s.yaml"], ["export", STORE, "out.csv"]):
        result = command(*words)
        assert result.status == 2
        assert message in result.err
    with pytest.raises(lb.InputError, match=message):
        lb.open_sweep(STORE)
    assert files() == before


def test_overwrite_replaces_a_damaged_store(copy, sound, sweep):
    ROOT.unlink()
    assert "compute it afresh with overwrite=true" in sweep("s.yaml", status=2).err
    sweep("s.yaml", "overwrite=true")
    assert_same(STORE, sound / STORE)


def test_cells_whose_status_is_lost_are_computed_again(copy, sound, sweep):
    Path(STORE, "status/c.0.0").unlink()
    assert "6 to compute" in sweep("s.yaml").err
    assert_same(STORE, sound / STORE)
