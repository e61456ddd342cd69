"""Run a page of the manual.

Its `sh` and `python` blocks run in order in one empty folder. A block that follows
`<!-- file: NAME -->` is written to that file. Other blocks need a cluster, or take minutes.
"""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.clusters.slurm import slurm_in

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RECIPES = ROOT / "docs" / "recipes.md"
BLOCK = re.compile(r"^(?:<!-- file: (.+?) -->\s+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_SHELL = "import subprocess; subprocess.run(['bash', '-eo', 'pipefail', '-c', {!r}], check=True)\n"
_FILE = """import pathlib
pathlib.Path({0!r}).parent.mkdir(parents=True, exist_ok=True)
pathlib.Path({0!r}).write_text({1!r})
"""


def program(page):
    """The page as one Python program."""
    for name, language, text in BLOCK.findall(page.read_text()):
        if name:
            yield _FILE.format(name, text)
        elif language in ("sh", "python"):
            yield _SHELL.format(text) if language == "sh" else text


def run(page, folder):
    """The recipes get a real SLURM, whose workers stay on loopback."""
    text = "".join(program(page))
    with ExitStack() as stack:
        if page == RECIPES:
            stack.enter_context(slurm_in(Path(stack.enter_context(TemporaryDirectory()))))
            text = text.replace("cluster=slurm", "cluster=slurm cluster.interface=lo")
        (folder / "page.py").write_text(text)
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        words, env = [sys.executable, "page.py"], os.environ | {"PATH": path}
        result = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def pictures(page):
    return re.findall(r"!\[.*?\]\(figures/(.+?)\)", page.read_text())
