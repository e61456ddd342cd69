"""A report takes care of the folder that it is written to."""

import resource
import subprocess
import sys

import pytest

from lazybandit.errors import InputError
from lazybandit.report import write_report
from lazybandit.report.output.folder import ReportFolder
from tests.report.stores import made_up


def test_only_an_earlier_reports_files_are_removed(tmp_path):
    root, outside = tmp_path / "report", tmp_path / "outside"
    with ReportFolder(root) as files:
        files.write("figures/old.svg", "")
        files.write("figures/kept.svg", "")
    for path in (root / "figures/mine.svg", outside):
        path.touch()
    with (root / ".report-files").open("a") as manifest:
        manifest.write("../outside\n")
    with ReportFolder(root) as files:
        files.write("figures/kept.svg", "")
    assert {path.name for path in root.glob("figures/*")} == {"kept.svg", "mine.svg"}
    assert outside.exists()


def test_a_folder_that_will_not_do(tmp_path):
    store = made_up(tmp_path, {"compute": ["bound"]})
    with pytest.raises(InputError, match="is inside the store"):
        write_report(store, store / "report")
    with pytest.raises(InputError, match=r"cannot be written to .*sweep\.yaml"):
        write_report(store, tmp_path / "sweep.yaml")


def test_a_limit_on_virtual_memory_is_named(tmp_path):
    store = made_up(tmp_path, {"compute": ["index"]})
    limit = f"import resource; resource.setrlimit({resource.RLIMIT_AS}, (16 << 30, 16 << 30))"
    code = f"{limit}; import sys; from lazybandit.cli import main; sys.exit(main(sys.argv[1:]))"
    words = [sys.executable, "-c", code, "report", store, "report"]
    result = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, "ulimit -v" in result.stderr) == (2, True)
