"""What the scripts behind `make paper` and `make conjecture` share."""

from argparse import ArgumentParser
from collections.abc import Callable, Sequence
from pathlib import Path

from lazybandit.errors import InputError
from lazybandit.wording import say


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
