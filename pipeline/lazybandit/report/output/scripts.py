"""What the scripts behind `make paper` and `make conjecture` share."""

from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2

from lazybandit.errors import InputError
from lazybandit.report import words
from lazybandit.report.tables import Table, markdown_text, one_line, show
from lazybandit.wording import say

PAGE = "README.md"


def fill_page(package: str, **values: object) -> str:
    """The package's template page.md, filled in."""
    templates = jinja2.Environment(
        undefined=jinja2.StrictUndefined, keep_trailing_newline=True, trim_blocks=True
    )
    templates.filters |= {"show": show, "text": markdown_text, "one_line": one_line}
    templates.filters |= {"listed": words.listed, "share": words.share}
    templates.filters["table"] = lambda table: Table.markdown(table).rstrip()
    template = files(package).joinpath("page.md").read_text("utf-8")
    return templates.from_string(template).render(values)


def run_script(
    write: Callable[..., Path], parser: ArgumentParser, arguments: Sequence[str] | None
) -> int:
    """Call `write` with the parser's arguments and then a folder. Returns the exit status."""
    parser.add_argument("folder", type=Path, help="where the report goes")
    try:
        print(write(*vars(parser.parse_args(arguments)).values()))
    except InputError as error:
        say(f"Error: {error}")
        return 2
    return 0
