"""`make bench`: print each benchmark as a Markdown table. Name some to run only those."""

import os
import sys
from importlib import import_module

RATIOS, TABLES = ("indices", "finite", "bandits", "sweeps"), ("driver", "start_up")


def show(header, rows):
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def ratio_row(line):
    ratio = f"{line.ratio:,.0f}×" if line.ratio >= 100 else f"{line.ratio:.3g}×"
    target = f"{'≤' if line.at_most else '≥'} {line.target:g}×" + ("" if line.met else ", MISSED")
    return line.work, line.ours, line.other, ratio, target, line.agreement


def main(names):
    if unknown := set(names) - {*RATIOS, *TABLES}:
        sys.exit(
            f"There is no benchmark {unknown.pop()}. Choose from {', '.join(RATIOS + TABLES)}."
        )
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"  # before NumPy is imported
    modules = {name: import_module(f"tests.benchmarks.{name}") for name in names}
    if ratios := [modules[name] for name in RATIOS if name in names]:
        lines = (ratio_row(line) for module in ratios for line in module.lines())
        show(("Work", "Ours", "The other", "Ratio", "Target", "Agreement"), lines)
    for name in TABLES:
        if name in names:
            show(modules[name].HEADER, modules[name].rows())


if __name__ == "__main__":
    main(sys.argv[1:] or RATIOS + TABLES)
