"""What a search has found so far: search.json, a file for each witness, and a summary."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from lazybandit import wording
from lazybandit.errors import InputError
from lazybandit.files.whole import write_whole
from lazybandit.model.kinds import arm_record
from lazybandit.search.restart import Call, Found
from lazybandit.solvers.results import Verdict
from lazybandit.witnesses.files import witness_name

FORMAT_VERSION = 2  # 1 had no `proved_by` or `slack`


class Findings:
    def __init__(self, folder: Path, header: dict[str, Any]) -> None:
        self._folder, self._header = folder, header
        self._found: dict[int, Found] = {}
        self._write(".writable", "")  # fail now, and not after the first restart
        (folder / ".writable").unlink(missing_ok=True)

    def add(self, restart: int, found: Found) -> None:
        """Save at once, so that an interruption loses only the restarts under way."""
        self._found[restart] = found
        if found.closest and (text := found.closest.witness_text()):
            self._write(witness_name("witness", text), text)
        self._write("search.json", json.dumps(self._record(), indent=1, allow_nan=False) + "\n")

    def _write(self, name: str, text: str) -> None:
        try:
            write_whole(self._folder / name, text)
        except OSError as error:
            raise InputError(
                f"out is {self._folder}, which cannot be written: {error.strerror}. "
                "Give another folder."
            ) from None

    def _calls(self) -> list[tuple[Call, bool]]:
        """The closest first, in an order that does not depend on which restart ended first."""
        calls = [(f.closest, f.proved) for _, f in sorted(self._found.items()) if f.closest]
        return sorted(calls, key=lambda pair: pair[0].rank)

    def _verdicts(self) -> dict[str, int]:
        total = sum((found.verdicts for found in self._found.values()), Counter[str]())
        return {verdict.value: total[verdict.value] for verdict in Verdict}

    def _record(self) -> dict[str, Any]:
        closest = []
        for call, proved in self._calls():
            closest.append(call.record())
            if text := call.witness_text():
                closest[-1] |= {"proved": proved, "file": witness_name("witness", text)}
        verdicts = self._verdicts()
        return {
            "version": FORMAT_VERSION,
            **self._header,
            "restarts": len(self._found),
            "evaluations": sum(verdicts.values()),
            "verdicts": verdicts,
            "closest": closest,
        }

    def summary(self) -> str:
        verdicts, calls = self._verdicts(), self._calls()
        arms = wording.counted(sum(verdicts.values()), "arm")
        rows = [
            ("Checked", f"{arms} from {wording.counted(len(self._found), 'random start')}"),
            ("Verdicts", ", ".join(f"{count:,} {word}" for word, count in verdicts.items())),
        ]
        if calls:
            call = calls[0][0]
            (parameters,) = arm_record(call.arm).values()
            words = (
                f"{key}={json.dumps(value, separators=(',', ':'))}".replace('"', "")
                for key, value in (parameters | {"beta": call.beta}).items()
            )
            rows.append(("Closest call", str(call)))
            rows.append(("", " ".join(words)))
        for call, proved in calls:
            if text := call.witness_text():
                state = "proved" if proved else "not proved"
                rows.append(
                    ("Witness", f"{self._folder / witness_name('witness', text)} ({state})")
                )
        return wording.table([*rows, ("Record", str(self._folder / "search.json"))])
