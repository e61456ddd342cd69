"""The verdicts of a sweep: counts gathered block by block, then put into words.

An arm that recurs in many cells, as a fixed rival does, counts once.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats, Ints
from lazybandit.report import words
from lazybandit.report.data.view import CellBlock, StoreView
from lazybandit.report.tables import Table, TableValue, show
from lazybandit.wording import counted

VARIABLES = ("verdict", "proved_by", "slack", "margin", "threshold_policy", "resolution")
LISTED = 10  # rows in a table of arms
MOST_WITNESSES = 100
# An arm's outcome is its place here, from the best to the worst.
OUTCOMES = ["proved indexable (theorem)", "proved indexable (enclosure)", "only consistent"]
OUTCOMES += ["undecided", "violated"]
THEOREM, ENCLOSURE, CONSISTENT, UNDECIDED, VIOLATED = range(len(OUTCOMES))


class CheckedArm(NamedTuple):
    """One arm of one cell. They sort from the worst."""

    rank: float
    cell: int
    arm: int
    outcome: int
    slack: float
    margin: float


def outcomes(view: StoreView, block: CellBlock) -> Ints:
    """The outcome of each arm of each cell, or −1. Older stores record no proofs."""
    found = {VIOLATED: "violated", UNDECIDED: "undecided", CONSISTENT: "consistent"}
    masks = [view.flagged(block, "verdict", word) for word in found.values()]
    outcome = np.select(masks, list(found), -1)
    if "proved_by" in block.values:
        for code, word in ((THEOREM, "theorem"), (ENCLOSURE, "enclosure")):
            outcome[(outcome == CONSISTENT) & view.flagged(block, "proved_by", word)] = code
    return np.where(view.holds(block, "indexability")[:, None], outcome, -1)


class VerdictTally:
    """Counts of distinct arms by outcome, and the worst arms of each kind."""

    def __init__(self, view: StoreView) -> None:
        self.view = view
        self.worst: dict[str, list[CheckedArm]] = {}
        self._ranked: dict[str, dict[int, CheckedArm]] = {}  # the same, by the arm's number
        self._no_threshold = 0
        self._resolution = 0.0
        # Which values of each axis the violated arms have, and the undecided ones.
        self._met = {
            (code, axis): np.zeros(axis.distinct.size, bool)
            for code in (VIOLATED, UNDECIDED)
            for axis in view.axes
        }
        # Each distinct arm has a number: a start for its item, plus its place along its dimensions.
        sizes = [[view.sizes[dim] for dim in dims] for dims in view.arm_dims]
        self._starts = np.cumsum([0, *map(math.prod, sizes)])
        self._strides = {dim: np.zeros(len(sizes), np.int64) for dim in view.sizes}
        for arm, dims in enumerate(view.arm_dims):
            for at, dim in enumerate(dims):
                self._strides[dim][arm] = math.prod(sizes[arm][at + 1 :])
        self._outcomes = np.full(self._starts[-1], -1, np.int8)

    def add(self, block: CellBlock) -> dict[str, Floats]:
        """Count a block, and return the measures of each arm of each cell for the maps."""
        outcome = outcomes(self.view, block)
        checked = outcome >= 0
        slack, margin = (
            np.where(checked & np.isfinite(values := block.values.get(n, np.nan)), values, np.nan)
            for n in ("slack", "margin")
        )
        numbers = np.broadcast_to(self._starts[:-1], outcome.shape).copy()
        for dim, strides in self._strides.items():
            numbers += block.positions[dim][:, None] * strides

        def keep(kind: str, mask: Bools, rank: Floats, most: int = LISTED) -> None:
            cells, arms = np.nonzero(mask)
            ranks = np.nan_to_num(rank[cells, arms], nan=np.inf)
            order = np.argsort(ranks, kind="stable")
            firsts = np.sort(np.unique(numbers[cells, arms][order], return_index=True)[1])
            found = self._ranked.setdefault(kind, {})
            for at in order[firsts[:most]]:
                place = cells[at], arms[at]
                values = int(outcome[place]), float(slack[place]), float(margin[place])
                arm = CheckedArm(ranks[at], int(block.cells[place[0]]), int(place[1]), *values)
                found.setdefault(int(numbers[place]), arm)
            self._ranked[kind] = dict(sorted(found.items(), key=lambda item: item[1])[:most])
            self.worst[kind] = list(self._ranked[kind].values())

        keep("violated", outcome == VIOLATED, slack, MOST_WITNESSES)
        keep("undecided", outcome == UNDECIDED, slack)
        keep("slack", (outcome == CONSISTENT) & np.isfinite(slack), slack)
        keep("margin", np.isfinite(margin), margin)

        for (code, axis), met in self._met.items():
            met[axis.ranks[axis.index(block.positions)][(outcome == code).any(axis=1)]] = True

        # Only the belief of a two-state arm is a line that a threshold can cut.
        two_state = (outcome == CONSISTENT) & (block["resolution"] > 0) & self.view.two_state
        unseen = self._outcomes[numbers] < 0
        failing = two_state & unseen & (block["threshold_policy"] == 0)
        self._no_threshold += np.unique(numbers[failing]).size
        np.maximum.at(self._outcomes, numbers[checked], outcome[checked].astype(np.int8))
        scanned = (outcome == CONSISTENT) & np.isfinite(block["resolution"])
        self._resolution = block["resolution"].max(where=scanned, initial=self._resolution)
        return {"outcome": np.where(checked, outcome, np.nan), "slack": slack, "margin": margin}

    @property
    def counts(self) -> list[int]:
        """The distinct arms that have each outcome."""
        return [int((self._outcomes == code).sum()) for code in range(len(OUTCOMES))]

    @property
    def classes(self) -> dict[str, int]:
        """The counts, with both kinds of proof together."""
        counts = self.counts
        others = {OUTCOMES[code]: counts[code] for code in (VIOLATED, CONSISTENT, UNDECIDED)}
        return {"proved": counts[THEOREM] + counts[ENCLOSURE], **others}

    def region(self, code: int) -> str:
        """The values to which the violated or the undecided arms are confined, if there are any."""
        parts = [
            axis.summary(axis.distinct[met])
            for (each, axis), met in self._met.items()
            if each == code and met.any() and not met.all()
        ]
        return f"The {OUTCOMES[code]} arms have {words.listed(parts)}." if parts else ""

    def outcome(self) -> str:
        """How many arms are proved indexable, violated, only consistent and undecided."""
        counts = self.counts
        total, proved = sum(counts), counts[THEOREM] + counts[ENCLOSURE]
        ways = {"a theorem": counts[THEOREM], "an enclosure of the slope": counts[ENCLOSURE]}
        how = words.listed(
            [f"{n:,} by {way}" if n < proved else f"by {way}" for way, n in ways.items() if n]
            or [""]
        )
        findings = {
            "not indexable (violated)": counts[VIOLATED],
            f"proved indexable ({how})": proved,
            "only consistent with indexability": counts[CONSISTENT],
            "undecided": counts[UNDECIDED],
        }
        parts = [(count, text) for text, count in findings.items() if count]
        if len(parts) == 1:
            arms = f"All {total:,} distinct arms are" if total > 1 else "The one arm is"
            text = f"{arms} {parts[0][1]}."
        else:
            listed = words.listed(f"{n:,} {'is' if n == 1 else 'are'} {t}" for n, t in parts)
            text = f"Of {total:,} distinct arms, {listed}."
        return text + " Consistency is numerical evidence, not a proof." * bool(counts[CONSISTENT])

    def _least(self, name: str, among: str) -> str:
        arm = self.worst[name][0]
        return f"The least {name}{among} is {show(arm.rank)}{self.view.where(arm.cell, arm.arm)}."

    def details(self) -> list[str]:
        """All that there is to say beyond the outcome."""
        found = []
        if self._resolution:
            found.append(
                "In an arm that is only consistent, the beliefs checked lie at most "
                f"{show(self._resolution, '.3g')} apart."
            )
        if self.worst["slack"]:
            found.append(f"{self._least('slack', ' of a consistent arm')} {words.SLACK}")
        if count := self._no_threshold:
            arms = counted(count, "consistent two-state arm")
            found.append(f"A threshold policy was not found optimal for {arms}.")
        if self.counts[UNDECIDED]:
            cause = "For an undecided arm, the check ran out of precision or of effort."
            found.append(f"{cause} {self.region(UNDECIDED)}".strip())
        if self.worst["margin"]:
            found.append(f"{self._least('margin', '')} {words.MARGIN}")
        return found

    def table(self) -> Table:
        total = sum(self.counts)
        rows: list[dict[str, TableValue]] = [
            {"verdict": word, "arms": count, "share (%)": 100 * count / total}
            for word, count in self.classes.items()
        ]
        return Table(rows, {"share (%)": ".4g"}, "verdicts", "Verdicts of the distinct arms.")

    def tables(self) -> list[Table]:
        part = words.part(len(self.worst["undecided"]), self.counts[UNDECIDED])
        lists = {
            "undecided": ("undecided", f"Undecided arms{part}."),
            "slack": ("closest_calls", "The consistent arms with the least slack."),
            "margin": ("least_margins", "The arms with the least margin."),
        }
        listed = (self._list(arms, *lists[kind]) for kind in lists if (arms := self.worst[kind]))
        return [self.table(), *listed]

    def _list(self, arms: Sequence[CheckedArm], name: str, caption: str) -> Table:
        shown = [n for n in ("slack", "margin") if any(np.isfinite(getattr(a, n)) for a in arms)]
        rows: list[dict[str, TableValue]] = [
            self.view.columns(arm.cell, arm.arm)
            | {"verdict": OUTCOMES[arm.outcome]}
            | {name: getattr(arm, name) for name in shown}
            for arm in arms
        ]
        return Table(rows, {**self.view.formats, "slack": "#.3g", "margin": "#.4g"}, name, caption)
