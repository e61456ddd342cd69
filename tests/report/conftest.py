import pytest

from tests.report.browser import chromium


@pytest.fixture(scope="module")
def browser():
    """One for each module, since Playwright keeps an event loop running while it is open."""
    with chromium() as opened:
        yield opened
