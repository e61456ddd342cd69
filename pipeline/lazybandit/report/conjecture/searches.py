"""What `lazybandit search` found, read from its folder and put into words."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from lazybandit.errors import InputError
from lazybandit.report import words
from lazybandit.report.data.verdicts import LISTED, RATIO
from lazybandit.report.tables import Table, TableValue, show
from lazybandit.solvers.results import Witness
from lazybandit.wording import counted

SearchItem = dict[str, Any]  # an entry of "closest" in search.json
RECORD = "search.json"
_FORMAT_VERSION = 1
_RANGES = ("beta", "p00", "p10", "rho0", "rho1")


def _arm(entry: SearchItem) -> SearchItem:
    arm: SearchItem = entry.get("Arm") or entry["MultiStateArm"]
    return arm


class SearchRecord:
    """The record of one search. `closest` has its closest calls, the worst first."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        path = folder / RECORD
        try:
            self._record: dict[str, Any] = json.loads(path.read_bytes())
            version = self._record["version"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is missing or damaged. Give a folder that `lazybandit search` wrote."
            ) from None
        if version != _FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, but this version reads only {_FORMAT_VERSION}. "
                "Run the search again."
            )
        self.command: str = self._record["command"]
        self.two_state = self._record["states"] == 2
        self.kind = {2: "two-state", 3: "three-state"}.get(self._record["states"], "multi-state")
        self.closest: list[SearchItem] = self._record["closest"]
        self.violations = [entry for entry in self.closest if entry["verdict"] == "violated"]

    def outcome(self) -> str:
        text = f"A search through {self._record['evaluations']:,} {self.kind} arms found "
        if self.violations:
            proved = sum(entry["proved"] for entry in self.violations)
            kept = counted(len(self.violations), "witness", "witnesses")
            text += f"some not indexable. It kept {kept}, and exact arithmetic proves {proved}."
            if not self.two_state:
                text += " Such arms lie outside the conjecture, and show that the check can say no."
            return text
        text += "no violation"
        if undecided := self._record["verdicts"]["undecided"]:
            text += f", and left {undecided:,} undecided"
        ratios = [e["relative_margin"] for e in self.closest if e["relative_margin"] is not None]
        return text + (
            f". The least {RATIO} that it reached is {show(min(ratios), '.6f')}." if ratios else "."
        )

    def method(self) -> str:
        record, config = self._record, self._record["config"]
        ranges = [
            f"{words.symbol(name)} from {' to '.join(words.number(end) for end in config[name])}"
            for name in (_RANGES if self.two_state else _RANGES[:1])
            if isinstance(config.get(name), list)
        ]
        ranges.append(f"K in {{{', '.join(map(words.nested, config['K']))}}}")
        verdicts = words.listed(f"{count:,} {word}" for word, count in record["verdicts"].items())
        starts = counted(record["restarts"], "random start")
        return (
            f"An optimiser drove {RATIO} down from {starts}, with {words.listed(ranges)}. "
            f"Of the arms that it tried, the verdicts were {verdicts}."
        )

    def table(self) -> Table:
        rows: list[dict[str, TableValue]] = []
        for entry in self.closest[:LISTED]:
            arm = _arm(entry)
            place = {"beta": entry["beta"], "K": arm["K"]} | {
                n: arm[n] for n in _RANGES if n in arm
            }
            row: dict[str, TableValue] = {words.symbol(name): float(v) for name, v in place.items()}
            rows.append(
                row
                | {
                    "verdict": entry["verdict"],
                    "margin": entry["margin"],
                    RATIO: entry["relative_margin"],
                }
            )
        formats = {words.symbol(name): ".5g" for name in _RANGES} | {
            "margin": "#.4g",
            RATIO: "#.7g",
        }
        part = words.part(len(rows), len(self.closest))
        return Table(rows, formats, caption=f"The closest calls, one from each start{part}.")

    def arm(self, entry: SearchItem) -> tuple[str, str]:
        """β and K, and then a sentence on the rest of the arm."""
        others = dict(_arm(entry))
        lead = words.setting({"beta": entry["beta"], "K": float(others.pop("K"))})
        values = (f"{words.symbol(name)} = {words.nested(v)}" for name, v in others.items())
        return lead, f"Rounded, the arm has {words.listed(values)}. "

    def witness(self, entry: SearchItem) -> Witness:
        found = entry["witness"]
        curve = np.array(found["curve_subsidies"]), np.array(found["curve_advantages"])
        ends = tuple(found["subsidies"]), tuple(found["advantages"])
        return Witness(*ends, found["error"], *curve, belief=found["belief"])

    def witness_file(self, entry: SearchItem) -> str:
        path = self.folder / Path(entry["file"]).name
        try:
            return path.read_text(encoding="utf-8")
        except (OSError, ValueError):
            raise InputError(f"{path} is missing or damaged. Run the search again.") from None
