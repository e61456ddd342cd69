"""Open a report in headless Chromium, and read what it has drawn."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def chromium():
    path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if not path:
        pytest.skip("needs chromium on the PATH, or its path in CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", *_QUIET])
        yield browser
        browser.close()


class Reader:
    """A page as its reader sees it. `faults` gathers errors, warnings, dialogs and requests."""

    def __init__(self, browser, path, width=1100):
        self.faults = []
        address = path.resolve().as_uri()
        self.page = page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.on("console", lambda message: self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url == address or self.faults.append(sent.url))
        page.goto(address)
        self.settle()

    def settle(self):
        self.page.locator("figure[aria-busy=true]").first.wait_for(state="detached", timeout=90_000)

    def resize(self, width):
        self.page.set_viewport_size({"width": width, "height": 900})
        self.page.evaluate(
            "new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))"
        )
        self.settle()

    @property
    def names(self):
        ids = self.page.locator("figure").evaluate_all("all => all.map(figure => figure.id)")
        return [name.removeprefix("figure-") for name in ids]

    @property
    def answers(self):
        texts = self.page.locator("#answers > *").all_text_contents()
        return {
            topic: text.replace("\xa0", " ")
            for topic, text in zip(texts[::2], texts[1::2], strict=True)
        }

    def count(self, name):
        """How many marks a figure has drawn."""
        return self.figure(name).locator(".chart:visible g.role-mark > path").count()

    def labels(self, name):
        return self.figure(name).locator("svg text").all_text_contents()

    def figure(self, name):
        return self.page.locator(f"#figure-{name}")

    def choose(self, name, choices):
        for label, option in choices.items():
            self.figure(name).locator(f"select[aria-label='{label}']").select_option(label=option)
        self.settle()

    def marks(self, name, kind):
        """The data behind each mark of a kind (rect, symbol, text) in a figure's SVG."""
        marks = self.figure(name).locator(f"g.role-mark.mark-{kind} > *")
        return marks.evaluate_all("all => all.map(mark => ({...mark.__data__.datum}))")

    def lines(self, name):
        """The data behind each point of each line."""
        lines = self.figure(name).locator("g.role-mark.mark-line > path")
        return lines.evaluate_all(
            "all => all.map(line => line.__data__.mark.items.map(item => ({...item.datum})))"
        )

    def table(self, name):
        rows = self.page.locator(f"#table-{name} tr").evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        )
        return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
