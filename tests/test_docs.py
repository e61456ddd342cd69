"""The commands and the code in the README and the docs run, and their links lead somewhere.

A page's `sh` and `python` blocks run in order in one empty folder. A block that follows
`<!-- file: NAME -->` is written to that file. Other blocks need a cluster, or take minutes.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lazybandit as lb

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (.+?) -->\s+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHELL = "import subprocess; subprocess.run(['bash', '-eo', 'pipefail', '-c', {!r}], check=True)\n"


def program(page):
    """The page as one Python program."""
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            yield f"import pathlib; pathlib.Path({name!r}).write_text({text!r})\n"
        elif language in ("sh", "python"):
            yield SHELL.format(text) if language == "sh" else text


@pytest.mark.parametrize("page", [p for p in PAGES if any(program(p))], ids=lambda p: p.name)
def test_the_page_runs(page, tmp_path):
    (tmp_path / "page.py").write_text("".join(program(page)))
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to #{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_make_targets_in_the_docs_exist():
    targets = set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    for page in PAGES:
        assert set(re.findall(r"(?:^|`)make ([a-z]+)\b", page.read_text(), re.M)) <= targets


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in lb.__all__ if not re.search(rf"\b{name}\b", text)] == []
