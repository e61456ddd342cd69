"""The cache of compiled kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lazybandit as lb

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
    shutil.copy(Path(lb.__file__).with_name("compiled.py"), package)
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
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 2
