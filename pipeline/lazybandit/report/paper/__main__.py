"""python -m lazybandit.report.paper STORES OUT_DIR"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from lazybandit.errors import InputError
from lazybandit.report.paper.page import write_paper


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Compare the paper's results with ours.")
    parser.add_argument("stores", type=Path, help="the folder with paper/ and sensitivity.zarr")
    parser.add_argument("folder", type=Path, help="where the report goes")
    options = parser.parse_args(arguments)
    try:
        print(write_paper(options.stores, options.folder))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
