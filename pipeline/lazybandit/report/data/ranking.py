"""Which policy wins, and how far each is from the bound.

Policies in a cell share their random numbers, so a lead is measured against the standard error of
the difference. Where a store lacks that, the sum of the two errors bounds it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Bools, Floats
from lazybandit.policies.builtin import POLICIES
from lazybandit.report import words
from lazybandit.report.data.view import CellBlock, StoreView
from lazybandit.report.tables import Table, TableValue, WithError, show

PAIRED = "policy_difference_stderr"
VARIABLES = ("policy_value", "policy_stderr", PAIRED, "lagrangian_bound", "bound_error")
SIGMAS = 2
TIE_RULE = "Two policies tie when they differ by at most two standard errors of their difference."
_ROUNDING = 1e-10  # relative; exact values have no standard error to absorb it


class Difference(NamedTuple):
    """One value less another, in the unit that the report uses."""

    value: Floats
    stderr: Floats
    noise: Floats  # no larger a difference is a tie

    @property
    def clear(self) -> Floats:
        """The difference, or 0 for a tie."""
        return np.where(np.abs(self.value) <= self.noise, 0.0, self.value)


def paired_errors(values: Mapping[str, Any]) -> Floats:
    """The standard error of each policy's value less each other's, along the last two axes."""
    stderr = values["policy_stderr"]
    paired = values.get(PAIRED, np.nan)
    errors: Floats = np.where(np.isnan(paired), stderr[..., :, None] + stderr[..., None, :], paired)
    return errors


def leaders(value: Floats, paired: Floats) -> Bools:
    """The policies, along the last axis, that no other beats by more than the noise."""
    shortfall = value[..., None, :] - value[..., :, None]
    beaten = shortfall > SIGMAS * paired + _ROUNDING * np.abs(value[..., None])
    leading: Bools = ~beaten.any(axis=-1) & np.isfinite(value)
    return leading


def standings(values: Mapping[str, Any]) -> Floats:
    """0 for a policy that is behind, 1 for one that ties for best, and 2 for a sole winner."""
    leading = leaders(values["policy_value"], paired_errors(values))
    return np.where(leading, 1.0 + (leading.sum(axis=-1, keepdims=True) == 1), 0.0)


def default_pair(policies: list[str]) -> list[str]:
    """The user's own policy against `whittle`, or else `whittle` against `myopic`."""
    own = [name for name in policies if name not in POLICIES]
    usual = [name for name in ("whittle", "myopic") if name in policies]
    return list(dict.fromkeys([*own[:1], *usual, *policies]))[:2]


class Standings:
    """Each policy's gap to the bound (or, without one, to the best policy) over all cells."""

    def __init__(self, view: StoreView, pair: list[str] | None = None) -> None:
        self.view, self.policies = view, view.policies
        self.pair = pair or default_pair(view.policies)
        self.bounded = "lagrangian_bound" in view.data and math.isfinite(
            view.extent("lagrangian_bound")[0]
        )
        # A share of the bound means nothing where values can be zero or negative.
        self.relative = view.extent("policy_value")[0] > 0
        self.cells, count = 0, len(self.policies)
        self._sums, self._widest = np.zeros((5, count)), np.full(count, -np.inf)
        self._paired = np.zeros((2, count, count))  # sums of errors, and of their squares
        self.wins = [0, 0]  # cells in which each of the pair beats the other
        self._leads = [(0.0, 0), (0.0, 0)]  # the widest lead of each, and its cell

    @property
    def reference(self) -> str:
        return "the bound" if self.bounded else "the best policy"

    @property
    def gap_title(self) -> str:
        return f"Gap to {self.reference}" + " (%)" * self.relative

    @property
    def difference_title(self) -> str:
        return "Gain of {} over {}".format(*self.pair) + " (%)" * self.relative

    def gaps(self, values: Mapping[str, Any], relative: bool = True) -> Difference:
        """Of each policy, along the last axis."""
        value, stderr, error = values["policy_value"], values["policy_stderr"], 0.0
        if self.bounded:
            top = values["lagrangian_bound"][..., None]
            error = np.nan_to_num(values["bound_error"], posinf=0)[..., None]
        else:
            best = np.nan_to_num(value, nan=-np.inf).argmax(axis=-1, keepdims=True)
            top = np.take_along_axis(value, best, -1)
            stderr = np.take_along_axis(paired_errors(values), best[..., None], -1)[..., 0]
        unit = 100 / top if self.relative and relative else 1.0
        noise = SIGMAS * stderr + error + _ROUNDING * np.abs(top)
        return Difference((top - value) * unit, stderr * unit, noise * unit)

    def difference(self, values: Mapping[str, Any]) -> Difference:
        """What the first of the pair gains over the second."""
        first, second = map(self.policies.index, self.pair)
        value, stderr = values["policy_value"], paired_errors(values)[..., first, second]
        base = value[..., second]
        unit = 100 / base if self.relative else 1.0
        noise = SIGMAS * stderr + _ROUNDING * np.abs(base)
        return Difference((value[..., first] - base) * unit, stderr * unit, noise * unit)

    def add(self, block: CellBlock) -> dict[str, Floats]:
        """Count a block, and return the measures of each cell for the maps."""
        values, gaps = block.values, self.gaps(block.values)
        value, standing = values["policy_value"], standings(values)
        known = np.isfinite(gaps.value + gaps.stderr).all(axis=1)
        terms = np.stack([value, values["policy_stderr"], gaps.value, standing == 2, standing == 1])
        self.cells += int(known.sum())
        self._sums += terms[:, known].sum(axis=1)
        self._widest = np.maximum(self._widest, gaps.value[known].max(axis=0, initial=-np.inf))
        paired = paired_errors(values)[known]
        if self.relative:
            top = values["lagrangian_bound"] if self.bounded else value.max(axis=1)
            paired *= 100 / top[known, None, None]
        self._paired += paired.sum(axis=0), (paired**2).sum(axis=0)
        measures = {"gap": gaps.clear}
        if len(self.pair) == 2:
            gain = np.where(known, self.difference(values).clear, np.nan)
            for side, lead in enumerate(np.nan_to_num([gain, -gain])):
                self.wins[side] += int((lead > 0).sum())
                widest = float(lead.max()), int(block.cells[lead.argmax()])
                self._leads[side] = max(self._leads[side], widest)
            measures |= dict.fromkeys(("ahead", "behind"), gain[:, None])
        return measures

    def _mean_errors(self) -> Floats:
        """A bound on the standard error of the difference between two policies' mean gaps.

        Different bandits have independent random numbers. Cells with the same arms share theirs,
        and so may those that differ only in K.
        """
        apart = {"seed"}.union(*self.view.arm_dims) - {"K"}
        alike = math.prod(size for dim, size in self.view.sizes.items() if dim not in apart)
        total: Floats = np.minimum(self._paired[0], np.sqrt(alike * self._paired[1]))
        return total / self.cells

    def winner(self) -> str:
        """Which policy wins, and how far it is from the bound."""
        value, stderr, gap = self._sums[:3] / self.cells
        order = np.argsort(gap, kind="stable")
        leading = leaders(-gap, self._mean_errors())
        leading |= np.isclose(value, value[order[0]], rtol=_ROUNDING, atol=0)
        best = [self.policies[at] for at in order if leading[at]]
        mean = " on average" * (self.cells > 1)
        if len(self.policies) == 1:
            text = f"The only policy is {best[0]}."
        elif len(best) == 1:
            text = f"The best policy{mean} is {best[0]}."
        else:
            text = f"Within the noise, {words.listed(best)} tie for best{mean}."
        first, unit = order[0], "%" * self.relative
        whose = "Its" if len(best) == 1 else f"For {best[0]}, the"
        if self.cells == 1:
            text += f" {whose} {self.view.reward} is {show(WithError(value[first], stderr[first]))}"
            gap_text = f", and the gap to the bound is {show(gap[first], '.3g')}{unit}"
            return text + gap_text * self.bounded + "."
        if self.bounded:
            text += (
                f" {whose} {self.view.reward} is {show(gap[first], '.3g')}{unit} below the bound "
                f"on average, and {show(self._widest[first], '.3g')}{unit} at worst."
            )
        return text

    def duel(self) -> str:
        """In how many cells each of the pair beats the other."""
        if len(self.pair) < 2 or self.cells < 2:
            return ""
        first, second = self.pair
        if not any(self.wins):
            return f"In all {self.cells:,} cells, {first} ties with {second}."
        verbs = f"{first} beats {second}", f"{second} beats {first}"
        parts = [
            f"{verb} in {count:,} (by up to {words.number(lead, 2)}{'%' * self.relative}"
            f"{self.view.where(cell)})"
            for verb, count, (lead, cell) in zip(verbs, self.wins, self._leads, strict=True)
            if count
        ]
        if ties := self.cells - sum(self.wins):
            parts.append(f"they tie in {ties:,}")
        return f"Of {self.cells:,} cells, {words.listed(parts)}."

    def table(self) -> Table:
        value, stderr, gap = (self._sums[:3] / self.cells).tolist()
        alone, tied = self._sums[3:].astype(int).tolist()
        unit = " (%)" * self.relative
        columns: dict[str, list[TableValue]] = {"policy": list(self.policies)}
        if self.cells == 1:
            columns[self.view.reward] = list(map(WithError, value, stderr))
            columns[f"gap{unit}"] = gap
            columns["result"] = ["best" * a + "tied" * t for a, t in zip(alone, tied, strict=True)]
            caption = f"Each policy's value ± one standard error, and its gap to {self.reference}."
        else:
            columns |= {f"mean gap{unit}": gap, f"worst gap{unit}": self._widest.tolist()}
            columns |= {"cells won": alone, "cells tied for best": tied}
            caption = f"Each policy's gap to {self.reference} over {self.cells:,} cells."
        rows = [{name: column[at] for name, column in columns.items()} for at in np.argsort(gap)]
        formats = dict.fromkeys(columns, ".3f" if self.relative else "#.4g")
        return Table(rows, formats, "policies", f"{caption} {TIE_RULE}")

    def value_table(self) -> Table:
        """A row for each cell that has results, or for each policy if there is one cell."""
        view, rows = self.view, list[dict[str, TableValue]]()
        for block in view.blocks(VARIABLES):
            for at in np.flatnonzero(np.isfinite(block["policy_value"]).any(axis=1)):
                values = map(WithError, block["policy_value"][at], block["policy_stderr"][at])
                row = view.columns(block.cells[at]) | dict(zip(self.policies, values, strict=True))
                bound = {"Lagrangian bound": block["lagrangian_bound"][at]} if self.bounded else {}
                rows.append(row | bound)
        if view.cells == 1:
            rows = [{"policy": name, view.reward: value} for name, value in rows[0].items()]
        formats = view.formats | dict.fromkeys(("Lagrangian bound", view.reward), "#.6g")
        return Table(rows, formats, "policy_values", self.value_caption)

    @property
    def value_caption(self) -> str:
        return f"Each policy's {self.view.reward}, ± one standard error where it is simulated."
