"""The commands and the code in the manual run, its links lead somewhere, and its site builds."""

import re
import shutil
import subprocess
import sys

import pytest

import lazybandit as lb
from tests.pages import BLOCK, PAGES, RECIPES, ROOT, pictures, program, run
from tests.report.browser import Reader, chromium


@pytest.mark.parametrize("page", [p for p in PAGES if any(program(p))], ids=lambda p: p.name)
def test_the_page_runs(page, tmp_path):
    run(page, tmp_path)
    if page == RECIPES:
        assert len(pictures(page)) == page.read_text().count("\n## ")
        assert all((tmp_path / name).exists() for name in pictures(page))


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


def build(root, site):
    words = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    return subprocess.run(words, cwd=root, capture_output=True, text=True)


def test_the_site_works_offline(tmp_path):
    result = build(ROOT, tmp_path)
    assert result.returncode == 0, result.stderr
    with chromium() as browser:
        reader = Reader(browser, tmp_path / "docs/api.html")
        page = reader.page
        headings = {text.partition("(")[0].strip() for text in page.locator("h2").all_inner_texts()}
        assert headings == {*lb.__all__}
        page.get_by_placeholder("Search docs").fill("witness")
        page.keyboard.press("Enter")
        page.locator("#mkdocs-search-results a").first.click()
        assert "witness" in page.inner_text(".document").lower()
        assert [fault for fault in reader.faults if not fault.startswith("file:")] == []


@pytest.mark.parametrize(
    ("text", "built"),
    [("$\\beta^2$", True), ("[a](gone.md)", False), ("[a](#gone)", False), ("$\\gone$", False)],
)
def test_the_site_draws_formulas_and_refuses_broken_links(tmp_path, text, built):
    shutil.copytree(ROOT / "docs/scripts", tmp_path / "docs/scripts")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    (tmp_path / "README.md").write_text(f"# Title\n\n{text}\n")
    result = build(tmp_path, "site")
    if built:
        assert "<msup><mi>&#x003B2;</mi>" in (tmp_path / "site/index.html").read_text()
    else:
        assert result.returncode != 0 and "gone" in result.stderr
