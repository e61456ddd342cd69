"""python -m lazybandit.report.paper STORES OUT_DIR"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from lazybandit.report.output.scripts import run_script
from lazybandit.report.paper.page import write_paper


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Compare the paper's results with ours.")
    parser.add_argument("stores", type=Path, help="the folder with paper/ and sensitivity.zarr")
    return run_script(write_paper, parser, arguments)


if __name__ == "__main__":
    sys.exit(main())
