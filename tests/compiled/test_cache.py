"""The cache of compiled kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import locket
import pytest

from lazybandit import compiled

KERNEL = """
from lazybandit.compiled import kernel
{statement}

@kernel
def answer():
    return {expression}
"""


@pytest.mark.parametrize(
    ("statement", "expression"),
    [
        ("from lazybandit.trial.inner import SIZE", "SIZE"),
        ("from lazybandit.trial.inner import (\n    OTHER,\n    sizes,\n)", "sizes.SIZE"),
        ("import lazybandit.trial.inner.sizes as sizes", "sizes.SIZE"),
    ],
)
def test_a_kernel_notices_an_edit_behind_a_sub_package(tmp_path, statement, expression):
    package, inner = tmp_path / "lazybandit", tmp_path / "lazybandit" / "trial" / "inner"
    inner.mkdir(parents=True)
    for name in ("compiled", "files"):
        shutil.copytree(Path(compiled.__file__).parents[1] / name, package / name)
    (package / "__init__.py").touch()
    (inner / "__init__.py").write_text("from lazybandit.trial.inner.sizes import OTHER, SIZE\n")
    (inner.parent / "__init__.py").write_text(
        KERNEL.format(statement=statement, expression=expression)
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-Bc", "from lazybandit.trial import answer; print(answer())"]
    for size in (1, 2):
        (inner / "sizes.py").write_text(f"OTHER, SIZE = 0, {size}\n")
        assert int(subprocess.check_output(command, cwd=tmp_path, env=env)) == size
    assert len(list((tmp_path / "cache").glob("*/*/*answer*[0-9a-f]"))) == 2


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes one of the package's kernels anew, as a new process would, with an empty cache."""
    monkeypatch.setattr(compiled.cache, "cache_root", lambda: tmp_path / "cache")

    def doubled(x):
        return 2 * x

    doubled.__module__, doubled.__qualname__ = "lazybandit.errors", "doubled"
    return lambda: compiled.kernel(doubled)


def entries(tmp_path):
    return [path for path in tmp_path.glob("cache/*/*doubled*") if path.suffix != ".lock"]


def was_loaded(kernel):
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 4] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-100]),
        lambda path: path.write_bytes(bytes(range(256)) * 9),
        flip_a_bit,
        lambda path: shutil.rmtree(path.parent.parent),
    ],
)
def test_a_damaged_entry_is_compiled_and_saved_again(fresh, tmp_path, damage):
    assert [was_loaded(fresh()) for _ in range(2)] == [False, True]
    kernel = fresh()
    damage(*entries(tmp_path))
    assert [was_loaded(kernel), was_loaded(fresh())] == [False, True]


def test_an_entry_under_another_name_is_not_trusted(fresh, tmp_path):
    fresh()(21)
    (whole,) = entries(tmp_path)
    fresh()(0.25)
    (real,) = set(entries(tmp_path)) - {whole}
    shutil.copy(whole, real)
    assert fresh()(0.25) == 0.5


def test_a_cache_that_cannot_be_written_is_done_without(fresh, tmp_path):
    fresh()(21)
    (entry,) = entries(tmp_path)
    entry.unlink()
    entry.mkdir()
    assert not was_loaded(fresh())
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert not was_loaded(fresh())


def test_a_stopped_compiler_is_not_waited_for(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_WAIT_SECONDS", 0.1)
    fresh()(21)
    (entry,) = entries(tmp_path)
    entry.unlink()
    with locket.lock_file(f"{entry}.lock"):
        assert not was_loaded(fresh())


def test_two_kinds_of_processor_share_no_entry(fresh, tmp_path, monkeypatch):
    fresh()(21)
    other = ("x86_64-unknown-linux-gnu", "another", "+sse2")
    monkeypatch.setattr("numba.core.codegen.JITCPUCodegen.magic_tuple", lambda _: other)
    assert not was_loaded(fresh())
    assert len(entries(tmp_path)) == 2
