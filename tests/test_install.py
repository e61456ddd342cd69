"""The command works outside the checkout, however it was installed.

Only the package is installed, offline. Its dependencies are those of the running environment.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest
from numba.core.caching import UserProvidedCacheLocator

import lazybandit as lb
from lazybandit.compiled.cache import cache_root
from tests.config import lab

ROOT = Path(__file__).parents[1]
REDUCED = ("beta=0.9", "K=1", "p00=0.35,0.75", "p10=0.25")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--no-compile")


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A new repository with the files that this one would commit."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("pipeline", "conf", "sweeps"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    env = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    env["GIT_CONFIG_GLOBAL"] = os.devnull
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        run("git", *command, cwd=folder, env=env)
    return folder


def wheel(repository, folder):
    """Built from the source distribution, as a release is."""
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository)
    return next(folder.glob("*.whl"))


def git_url(repository, _):
    return f"git+{repository.as_uri()}"


def with_kernels(package, cache):
    """An environment whose cache has what the checkout compiled. Numba files that by path."""
    name_for = UserProvidedCacheLocator.get_suitable_cache_subpath
    for folder in (path.parent for path in package.glob("*/__init__.py")):
        ours = name_for(Path(lb.__file__).parent / folder.name / "any.py")
        for kernels in cache_root().glob(f"*/{ours}"):
            theirs = Path(kernels.parent.name, name_for(folder / "any.py"))
            shutil.copytree(kernels, cache / "lazybandit" / theirs)
    return {"NUMBA_CACHE_DIR": str(cache)}


@pytest.fixture(scope="module")
def installed(request, repository, tmp_path_factory):
    """Runs the command of a new environment, in a folder."""
    folder = tmp_path_factory.mktemp("installed")
    venv.create(home := folder / "env", symlinks=True)
    python = home / "bin" / "python"
    # A folder named in a .pth file has its own .pth files ignored, the checkout's among them.
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    pip = (python, "-m", "pip", "install", "--disable-pip-version-check", "--ignore-installed")
    run(*pip, *OFFLINE, request.param(repository, folder), env=env)

    origin = run(python, "-c", "import lazybandit; print(lazybandit.__file__)", cwd=folder, env=env)
    assert Path(origin.strip()).is_relative_to(packages)
    env |= with_kernels(packages / "lazybandit", folder / "cache")
    return lambda work, *words: run(home / "bin" / "lazybandit", *words, cwd=work, env=env)


@pytest.mark.parametrize("installed", [wheel, git_url], indirect=True)
def test_the_demo_runs_outside_the_checkout(installed, tmp_path):
    output = installed(tmp_path, "sweep", *REDUCED, "cluster.workers=1")
    assert "reports/demo/report.html" in output
    assert "<svg" in next((tmp_path / "reports" / "demo").rglob("*.svg")).read_text()
    data = lb.open_sweep(tmp_path / "outputs" / "demo.zarr")
    assert data.status.values.tolist() == [1, 1]
    assert {"whittle_index", "verdict", "lagrangian_bound", "policy_value"} <= set(data)


@pytest.mark.parametrize("installed", [wheel], indirect=True)
def test_a_users_policy_and_quantity_reach_the_report_and_the_export(installed, tmp_path):
    own = ("policies=[myopic,cautious]", "policy.cautious.weight=0", "compute=[policies,memory]")
    folder = lab.write(tmp_path / "lab")
    installed(
        tmp_path, "sweep", "demo", "--config-dir", folder, *REDUCED, *own, "cluster.workers=2"
    )
    shutil.rmtree(folder)  # reading a store needs none of it
    installed(tmp_path, "report", "outputs/demo.zarr", "again")
    page = (tmp_path / "again" / "report.html").read_text(encoding="utf-8")
    assert "cautious" in page
    assert "correlation of the first arm" in page.lower()

    installed(tmp_path, "export", "outputs/demo.zarr", "out.csv", "policy_value", "memory_left")
    table = pd.read_csv(tmp_path / "out.csv").set_index(["policy", "p00"])
    assert table.memory_left.dropna().tolist() == pytest.approx([0.1**2, 0.5**2])
    assert table.policy_value["cautious"].tolist() == pytest.approx([*table.policy_value["myopic"]])
