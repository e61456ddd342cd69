"""From a store to figures, tables and an HTML page. Nothing here solves anything."""

from pathlib import Path


def write_report(store: str | Path, folder: str | Path) -> Path:
    """Write the report of a store, finished or not, into a folder. Returns the page's path."""
    from lazybandit.report.output.page import write_page  # its imports take a second

    return write_page(store, Path(folder))
