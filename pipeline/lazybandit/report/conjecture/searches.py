"""What `lazybandit search` found, read from its folder and put into words."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lazybandit.errors import InputError
from lazybandit.report import words
from lazybandit.report.data.verdicts import LISTED
from lazybandit.report.tables import Table, TableValue
from lazybandit.solvers.results import Witness
from lazybandit.wording import counted

ArmRecord = dict[str, Any]  # an arm's fields under the name of its kind, and "beta"
RECORD = "search.json"
_VERSIONS = (1, 2)  # 2 adds `proved_by` and `slack`
_RANGES = ("beta", "p00", "p10", "rho0", "rho1")
_NUMBERS = {2: "two", 3: "three", 4: "four", 5: "five"}


def _fields(record: ArmRecord) -> dict[str, Any]:
    (kind,) = record.keys() & {"Arm", "MultiStateArm", "FiniteArm"}
    return {"beta": record["beta"], **record[kind]}


def _kind(states: int) -> str:
    return f"{_NUMBERS.get(states, states)}-state"


def _numbers(record: ArmRecord) -> dict[str, float]:
    """The single numbers of an arm, but the rewards of a two-state one, which do not matter."""
    fields = _fields(record).items()
    single = ((name, x) for name, x in fields if not isinstance(x, list | dict | None))
    return {name: float(x) for name, x in single if name not in ("R0", "R1")}


class Counterexample(NamedTuple):
    record: ArmRecord
    witness: Witness
    text: str  # of its witness file
    proved: bool | None  # in exact arithmetic; None if that was not tried

    @property
    def kind(self) -> str:
        tables = [x for x in _fields(self.record).values() if isinstance(x, list)]
        return _kind(2 if "Arm" in self.record else len(tables[0]))

    @property
    def setting(self) -> str:
        return words.setting(_numbers(self.record))


class SearchRecord:
    """The record of one search, with its first `most` counterexamples."""

    def __init__(self, folder: Path, most: int) -> None:
        path = folder / RECORD
        try:
            self._record = record = json.loads(path.read_bytes())
            if record["version"] not in _VERSIONS:
                raise InputError(f"{path} has the newer format {record['version']}. Upgrade.")
            self.command, self.kind = record["command"], _kind(record["states"])
            self._violated = [each for each in record["closest"] if each["verdict"] == "violated"]
            self.counterexamples = [_counterexample(each, folder) for each in self._violated[:most]]
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{getattr(error, 'filename', None) or path} is missing or damaged. "
                "Give a folder that `lazybandit search` wrote."
            ) from None

    def story(self) -> str:
        """What it tried, and what it found."""
        record, config = self._record, self._record["config"]
        ranges = [
            f"{words.symbol(name)} {words.span(ends[0], ends[1], 6)}"
            for name in _RANGES
            if (ends := _ends(config.get(name)))
        ]
        ranges.append(f"K in {{{', '.join(map(words.nested, config['K']))}}}")
        verdicts = words.listed(f"{n:,} {word}" for word, n in record["verdicts"].items())
        text = (
            f"From {counted(record['restarts'], 'random start')}, it tried "
            f"{counted(record['evaluations'], 'arm')} with {words.listed(ranges)}."
        )
        if record["states"] == 2 and record["version"] > 1:
            text += " It followed the slack, and gave the best arm of each start a full check."
        else:
            text += f" The verdicts were {verdicts}."
        if self._violated:
            proved = sum(each["proved"] for each in self._violated)
            kept = counted(len(self._violated), "witness", "witnesses")
            text += f" It kept {kept}, and exact arithmetic proves {proved}."
        if self.kind != _kind(2):
            return f"{text} Arms with more than two states lie outside the conjecture."
        older = " The search used older numerics, whose verdicts can be wrong."
        return text + older * bool(record["version"] == 1)

    def tables(self) -> list[Table]:
        """The closest calls of the starts that ended without a violation."""
        calls = [each for each in self._record["closest"] if each["verdict"] != "violated"]
        measures = [n for n in ("slack", "margin") if any(c.get(n) is not None for c in calls)]
        rows: list[dict[str, TableValue]] = [
            {words.symbol(name): value for name, value in _numbers(call).items()}
            | {"verdict": "proved" if call.get("proved_by") else call["verdict"]}
            | {name: call[name] for name in measures}
            for call in calls[:LISTED]
        ]
        part = words.part(len(rows), len(calls))
        caption = f"The closest call of each start that found no violation{part}."
        return [Table(rows, {words.symbol(n): ".5g" for n in _RANGES}, caption=caption)] * bool(
            rows
        )


def _ends(given: Any) -> list[float]:
    if isinstance(given, dict):
        return [given["low"], given["high"]]
    return given if isinstance(given, list) else []


def _counterexample(item: ArmRecord, folder: Path) -> Counterexample:
    found = item["witness"]
    curve = np.array(found["curve_subsidies"]), np.array(found["curve_advantages"])
    ends = tuple(found["subsidies"]), tuple(found["advantages"])
    witness = Witness(*ends, found["error"], *curve, belief=found["belief"])
    text = (folder / Path(item["file"]).name).read_text(encoding="utf-8")
    return Counterexample(item, witness, text, item["proved"])
