"""What a sweep says about the conjecture: counts gathered block by block, then put into words."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.report import words
from lazybandit.report.data.cubes import KEEP, UNDECIDED, VIOLATED
from lazybandit.report.data.view import CellBlock, StoreView
from lazybandit.report.tables import Table, TableValue, show
from lazybandit.wording import counted

VARIABLES = (
    "verdict",
    "margin",
    "threshold_policy",
    "resolution",
    "verdict_error",
    "theorem1",
    "theorem2",
)
RATIO = "margin / (1 − β)"
RATIO_EDGES = 10 ** (np.arange(-20, 61) / 10)  # of the histogram; the end bins take all beyond
LISTED = 10  # rows in a table of arms
MOST_WITNESSES = 100
_MOST_MAPPED = 4  # arms that a map's selector offers one by one
_VERDICTS = ("consistent", "undecided", "violated")  # in the order of `alarm`


class CheckedArm(NamedTuple):
    """One arm of one cell. Calls sort from the worst."""

    rank: float
    cell: int
    arm: int
    verdict: str
    margin: float
    ratio: float


def rounding_allowance(beta: Floats) -> Floats:
    """How far margin / (1 − β) may fall below 1 through rounding alone.

    Marginal work is a difference of sums of size 1/(1 − β), from a linear system whose condition
    number is of that size too, and the ratio divides by 1 − β once more.
    """
    return np.maximum(1e-6, np.finfo(np.float64).eps / (1 - beta) ** 3)


class VerdictTally:
    """Counts of arms by what was found, and the worst arms of each kind."""

    def __init__(self, sweep: StoreView) -> None:
        self.sweep = sweep
        self.counts: Counter[str] = Counter()
        self.largest = {"resolution": 0.0, "verdict_error": 0.0}
        self.worst: dict[str, list[CheckedArm]] = {}
        self.histogram = np.zeros(RATIO_EDGES.size - 1, np.int64)
        self.mapped_arms = sweep.arms if len(sweep.arms) <= _MOST_MAPPED else ["worst"]
        self._samples = sweep.sizes.get("sample", sweep.cells)  # the last dimension, if any
        self._total_resolution = 0.0
        self._undecided: list[Ints] = []  # the cell of each undecided arm

    def add(self, block: CellBlock) -> dict[str, Floats]:
        """Count a block, and return the measures of each cell's `mapped_arms`."""
        held = self.sweep.holds(block, "indexability")[:, None]
        found = {w: held & (block["verdict"] == self.sweep.code("verdict", w)) for w in _VERDICTS}
        alarm = np.select(list(found.values()), [0, UNDECIDED, VIOLATED], np.nan)
        checked = np.isfinite(alarm)
        beta = self.sweep.beta(block.positions)[:, None]
        margin = np.where(checked & np.isfinite(block["margin"]), block["margin"], np.nan)
        ratio = margin / (1 - beta)

        two_state = checked & self.sweep.two_state
        decided = two_state & ~found["undecided"]
        found |= {
            "checked": checked,
            "two_state": two_state,
            "decided": decided,
            "no_threshold": decided & (block["threshold_policy"] == 0),
            "below": decided & (ratio < 1 - rounding_allowance(beta)),
            "at_limit": decided & (abs(ratio - 1) <= rounding_allowance(beta)),
            "beyond1": two_state & (block["theorem1"] == 0),
            "beyond2": two_state & (block["theorem2"] == 0),
        }
        found["beyond_both"] = found["beyond1"] & found["beyond2"]
        self.counts.update({kind: int(mask.sum()) for kind, mask in found.items()})
        for name, largest in self.largest.items():
            known = checked & ~found["undecided"] & np.isfinite(block[name])
            self.largest[name] = float(block[name].max(where=known, initial=largest))
        self._total_resolution += block["resolution"].sum(where=decided)

        self._undecided.append(block.cells[np.nonzero(found["undecided"])[0]])
        rounded = np.where(found["at_limit"], 1.0, ratio)
        ratios = rounded[decided & np.isfinite(ratio)]
        self.histogram += np.histogram(ratios.clip(*RATIO_EDGES[[0, -1]]), RATIO_EDGES)[0]

        def keep(kind: str, mask: Bools, rank: Floats, most: int = LISTED) -> None:
            cells, arms = np.nonzero(mask)
            ranks = np.nan_to_num(rank[cells, arms], nan=np.inf)
            calls = self.worst.setdefault(kind, [])
            order = np.argsort(ranks, kind="stable")
            # Many a margin does not depend on K, and one sample would fill a table of close calls.
            distinct = self._samples if kind in ("margin", "ratio") else self.sweep.cells
            keys = (block.cells[cells] % distinct * mask.shape[1] + arms)[order]
            for at in order[np.sort(np.unique(keys, return_index=True)[1])[:most]]:
                place = cells[at], arms[at]
                found_there = _VERDICTS[int(alarm[place])], margin[place], ratio[place]
                calls.append(
                    CheckedArm(ranks[at], int(block.cells[place[0]]), int(place[1]), *found_there)
                )
            worst = {(call.cell % distinct, call.arm): call for call in sorted(calls, reverse=True)}
            calls[:] = sorted(worst.values())[:most]

        keep("margin", np.isfinite(margin), margin)
        keep("ratio", decided & np.isfinite(ratio), ratio)
        keep("violated", found["violated"], ratio, MOST_WITNESSES)
        for kind in ("undecided", "no_threshold", "below"):
            keep(kind, found[kind], ratio)
        measures = {"margin": margin, "ratio": rounded, "alarm": alarm}
        if len(self.sweep.arms) <= _MOST_MAPPED:
            return measures
        return {n: KEEP[n].reduce(values, axis=1, keepdims=True) for n, values in measures.items()}

    def _where(self, call: CheckedArm) -> str:
        return self.sweep.where(call.cell, call.arm)

    def outcome(self) -> str:
        """Whether any arm is not indexable."""
        checked, violated, undecided = (
            self.counts[k] for k in ("checked", "violated", "undecided")
        )
        arms = counted(checked, "arm")
        if violated:
            text = (
                f"{violated:,} of {arms} checked {'is' if violated == 1 else 'are'} not indexable."
            )
        else:
            text = f"No violation of indexability was found in {arms} checked."
        if undecided:
            text += (
                f" For {undecided:,} ({words.share(undecided, checked)}) the numerical error is "
                "too large to tell."
            )
        if not violated and self.counts["consistent"]:
            text += " That is numerical evidence, not a proof."
        return text

    def least_margin(self) -> str:
        if not self.worst["margin"]:
            return ""
        least = self.worst["margin"][0]
        return (
            f"The least margin is {show(least.margin)}, or {show(least.ratio)} × (1 − β)"
            f"{self._where(least)}."
        ) + " A violation needs it to reach 0." * bool(least.margin > 0)

    def resolution(self) -> str:
        """How closely the arms were looked at."""
        if self.counts["checked"] == self.counts["undecided"]:
            return ""
        gap, error = self.largest["resolution"], self.largest["verdict_error"]
        text = "Every state of each arm was checked."
        if gap:
            text = f"The widest gap between the beliefs checked in an arm is {show(gap, '.3g')}"
            mean = self._total_resolution / max(self.counts["decided"], 1)
            text += (
                f" at most, and {show(mean, '.3g')} on average." if 0 < mean < 0.9 * gap else "."
            )
        return f"{text} The largest numerical error in a switching subsidy is {show(error, '.2g')}."

    def theorems(self) -> str:
        """How many arms the paper's theorems say nothing about."""
        count = self.counts
        if not (arms := count["two_state"]):
            return ""
        first, second, both = (
            f"{count[kind]:,} ({words.share(count[kind], arms)})"
            for kind in ("beyond1", "beyond2", "beyond_both")
        )
        return (
            f"The paper's theorems say nothing of {both} of {counted(arms, 'two-state arm')}"
            f": Theorem 1 (a threshold policy is optimal) leaves out {first}, and Theorem 2 (the "
            f"arm is indexable) {second}."
        )

    def _decided(self) -> str:
        arms = counted(self.counts["decided"], "two-state arm")
        return arms + " with a clear verdict" * (self.counts["undecided"] > 0)

    def thresholds(self) -> str:
        """The test of "the optimal policy is a threshold"."""
        if failures := self.counts["no_threshold"]:
            return (
                f"A threshold policy was not found optimal for {failures:,} of {self._decided()}."
            )
        every = f"A threshold policy was optimal, at every subsidy checked, for {self._every()}."
        return every if self.counts["decided"] else ""

    def _every(self) -> str:
        arms = self._decided()
        return f"all {arms}" if self.counts["decided"] > 1 else f"the {arms.removeprefix('1 ')}"

    def sharper(self) -> str:
        """The test of "margin ≥ 1 − β"."""
        if not self.worst["ratio"]:
            return ""
        lowest, below, equal = self.worst["ratio"][0], self.counts["below"], self.counts["at_limit"]
        result = (
            f"fails for {below:,} of {self._decided()}" if below else f"holds for {self._every()}"
        )
        text = f"As computed, the sharper conjecture margin ≥ 1 − β {result}."
        if equal:
            text += f" Up to rounding, it is an equality for {equal:,}."
        if below or not equal:
            text += f" The least {RATIO} is {show(lowest.ratio, '.6f')}{self._where(lowest)}."
        return text

    def evidence(self) -> list[str]:
        """All that there is to say beyond the outcome and the least margin."""
        parts = self.undecided, self.resolution, self.theorems, self.thresholds, self.sharper
        return [sentence for part in parts if (sentence := part())]

    def tables(self) -> list[Table]:
        total = self.counts["checked"]
        rows: list[dict[str, TableValue]] = [
            {
                "verdict": word,
                "arms": self.counts[word],
                "share (%)": 100 * self.counts[word] / total,
            }
            for word in _VERDICTS
        ]
        tables = [Table(rows, {"share (%)": ".6g"}, "verdicts", "Verdicts of the arms checked.")]
        each = ", each sample once" * (self._samples < self.sweep.cells)
        closest = {"margin": ("closest_calls", f"The arms with the least margin{each}.")}
        if any(axis.name == "beta" for axis in self.sweep.axes):  # or else the order is the same
            closest["ratio"] = "closest_ratios", f"The two-state arms with the least {RATIO}{each}."
        tables += [
            self._table(self.worst[k], *about) for k, about in closest.items() if self.worst[k]
        ]
        for kind, name, caption in (
            ("undecided", "undecided", "Undecided arms"),
            ("no_threshold", "no_threshold", "Arms for which no threshold was found optimal"),
            ("below", "below_conjecture", "Arms whose margin is below 1 − β"),
        ):
            if calls := self.worst[kind]:
                part = words.part(len(calls), self.counts[kind])
                tables.append(self._table(calls, name, f"{caption}{part}."))
        if self.counts["undecided"] > LISTED and self.sweep.axes:
            tables.append(self._undecided_region())
        return tables

    def _undecided_values(self) -> dict[str, Floats]:
        sweep = self.sweep
        places = np.unravel_index(np.concatenate(self._undecided), tuple(sweep.sizes.values()))
        positions = dict(zip(sweep.sizes, places, strict=True))
        values = {words.symbol(a.name): a.values[positions[a.dim]] for a in sweep.axes}
        for first, second in (("p₀₀", "p₁₀"), ("ρ₁", "ρ₀")):  # memory, and feedback
            if first in values and second in values:
                values[f"|{first} − {second}|"] = abs(values[first] - values[second])
        return values

    def undecided(self) -> str:
        """Where the undecided arms lie."""
        if not (self.counts["undecided"] and self.sweep.axes):
            return ""
        spans = (
            f"{name} {words.span(found.min(), found.max())}"
            for name, found in self._undecided_values().items()
        )
        return f"The undecided arms have {words.listed(spans)}."

    def _undecided_region(self) -> Table:
        points = {
            "least": 0,
            "lower quartile": 0.25,
            "median": 0.5,
            "upper quartile": 0.75,
            "greatest": 1,
        }
        rows: list[dict[str, TableValue]] = [
            {"parameter": name}
            | {point: float(np.quantile(found, q, method="nearest")) for point, q in points.items()}
            for name, found in self._undecided_values().items()
        ]
        caption = f"Where the {self.counts['undecided']:,} undecided arms lie."
        return Table(rows, dict.fromkeys(points, ".5g"), "undecided_region", caption)

    def _table(self, calls: Sequence[CheckedArm], name: str, caption: str) -> Table:
        rows: list[dict[str, TableValue]] = [
            {
                **self.sweep.columns(call.cell, call.arm),
                "verdict": call.verdict,
                "margin": float(call.margin),
                RATIO: float(call.ratio),
            }
            for call in calls
        ]
        return Table(rows, {**self.sweep.formats, "margin": "#.4g", RATIO: "#.7g"}, name, caption)
