"""Users' code is recognised by what it does, and reaches workers that cannot import it."""

import importlib
import os
import subprocess
import sys
import threading
from collections import namedtuple
from functools import partial
from pathlib import Path

import pytest

import lazybandit as lb
from lazybandit.run.components import dumps, identity

LAB = {
    "lab_mine": '''
import functools, dataclasses, enum
import numpy as np
import lab_tools
from lab_tools import double

OFFSETS = {"small": np.array([1.0]), "tags": {"a", "b", "c"}}

@functools.lru_cache
def cached(x):
    return cached(x - 1) + 100 if x else 0

def other(x):
    return x + 5

class Base:
    @property
    def shift(self):
        return 1000

@dataclasses.dataclass(frozen=True)
class Mine(Base):
    weight: float = 0.5

    def __call__(self, x):
        """A docstring."""
        from lab_late import late  # a comment
        parts = [double(x), lab_tools.TEN, OFFSETS["small"][0], cached(1), late(), self.shift]
        return self.weight * sum(part for part in parts)
''',
    "lab_tools": "TEN, UNUSED = 10, 3\ndef double(x):\n    return 2 * x\n",
    "lab_late": "def late():\n    return 10_000\n",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes and imports the modules, with one piece of text replaced."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        assert any(old in text for text in LAB.values())
        for name, text in LAB.items():
            sys.modules.pop(name, None)
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        importlib.invalidate_caches()
        return importlib.import_module("lab_mine")

    yield load
    for name in LAB:
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("self.weight *", "self.weight +"),
        ("2 * x", "3 * x"),
        ("= 10, 3", "= 11, 3"),
        ("[1.0]", "[1.5]"),
        ("+ 100 if", "+ 200 if"),
        ("10_000", "20_000"),
        ("return 1000", "return 2000"),
        ("sum(part for", "sum(-part for"),
    ],
)
def test_an_edit_of_anything_that_it_uses_is_noticed(load, old, new):
    assert identity(load().Mine())["source"] != identity(load(old, new).Mine())["source"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x + 5", "x + 6\n\n\n"),
        ("= 10, 3", "= 10, 4"),
        ("a comment", "another\n"),
        ('"""A docstring."""', ""),
    ],
)
def test_other_edits_are_not(load, old, new):
    assert identity(load().Mine()) == identity(load(old, new).Mine())


def test_the_identity_is_the_same_in_every_process_and_after_use(load, tmp_path):
    mine = load().Mine(0.25)
    found = identity(mine)
    assert (found["name"], found["settings"]) == ("Mine", {"weight": 0.25})
    dumps(mine, {"mine": mine})
    mine(1)
    assert identity(mine) == found
    script = "import lab_mine as m, lazybandit.run.components as c; print(c.identity(m.Mine(.25)))"
    for seed in "12":
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONHASHSEED": seed}, "text": True}
        assert subprocess.check_output([sys.executable, "-c", script], **options) == f"{found}\n"


def test_closures_and_partial_functions_differ_by_their_values():
    def scaled(weight):
        return lambda x: weight * x

    assert identity(scaled(1)) == identity(scaled(1)) != identity(scaled(2))
    assert identity(partial(scaled, weight=float("inf")))["settings"] == {"weight": "inf"}


class Slotted:
    __slots__ = ("weight",)

    def __init__(self, weight):
        self.weight = weight


class Plain(Slotted):
    pass


@pytest.mark.parametrize("kind", [Slotted, Plain, namedtuple("Named", "weight")])
def test_settings_are_found_however_a_class_holds_them(kind):
    one, other = identity(kind(1)), identity(kind(2))
    assert [*one["settings"].values(), *other["settings"].values()] == [1, 2]
    assert one["source"] == other["source"]


def test_the_code_runs_where_its_files_are_not(load, tmp_path):
    mine = load().Mine()
    job = dumps(mine, {"mine": mine})
    for name in LAB:
        Path(tmp_path, f"{name}.py").unlink()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(3))"
    assert subprocess.check_output([sys.executable, "-c", script], input=job).strip() == b"5558.5"


def test_what_cannot_be_sent_is_named():
    lock = threading.Lock()
    with pytest.raises(lb.InputError, match=r"the policy locked cannot be sent.*lock"):
        dumps(None, {"the policy locked": lambda: lock})
