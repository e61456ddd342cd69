"""python -m lazybandit.report.conjecture SWEEP.zarr [BOUNDARY.zarr] [SEARCH_FOLDER ...] OUT"""

import argparse
import sys
from collections.abc import Sequence

from lazybandit.report.conjecture.page import write_conjecture
from lazybandit.report.output.scripts import run_script


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Write the report on the conjecture.")
    parser.add_argument("store", help="the sweep whose verdicts are counted")
    more = "the store of a map, such as `boundary`, and folders that `search` wrote"
    parser.add_argument("sources", nargs="*", help=more)
    return run_script(write_conjecture, parser, arguments)


if __name__ == "__main__":
    sys.exit(main())
