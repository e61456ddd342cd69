"""Which policy wins, and how far each is from the bound.

Policies in a cell share their random numbers, but a store holds only each one's own standard
error. Whatever the correlation, the error of a difference is at most the sum of the two, so that
is what a lead is measured against. It calls some real leads ties, and no noise a lead.
"""

import math

import numpy as np

from lazybandit.compiled import Bools, Floats
from lazybandit.report import words
from lazybandit.report.data.view import CellBlock, StoreView
from lazybandit.report.tables import Table, TableValue, show

VARIABLES = ("policy_value", "policy_stderr", "lagrangian_bound", "bound_error")
SIGMAS = 2
TIE_RULE = "Two policies tie when they differ by at most twice the sum of their standard errors."
_ROUNDING = 1e-10  # relative; exact values have no standard error to absorb it


def leaders(value: Floats, stderr: Floats) -> Bools:
    """The policies, along the last axis, that no other beats by more than the noise."""
    noise = SIGMAS * stderr + _ROUNDING * np.abs(value)
    leading: Bools = value + noise >= (value - noise).max(axis=-1, keepdims=True)
    return leading


def standings(value: Floats, stderr: Floats) -> Floats:
    """0 for a policy that is behind, 1 for one that ties for best, and 2 for a sole winner."""
    leading = leaders(value, stderr)
    return np.where(leading, 1.0 + (leading.sum(axis=-1, keepdims=True) == 1), 0.0)


class Standings:
    """Each policy's gap to the bound (or, without one, to the best policy) over all cells."""

    def __init__(self, sweep: StoreView) -> None:
        self.sweep, self.policies = sweep, sweep.policies
        self.bounded = "lagrangian_bound" in sweep.data and math.isfinite(
            sweep.extent("lagrangian_bound")[0]
        )
        # A share of the bound means nothing where values can be zero or negative.
        self.relative = sweep.extent("policy_value")[0] > 0
        self.cells = 0
        self._sums = np.zeros((7, len(self.policies)))
        self._widest = np.full(len(self.policies), -np.inf)

    @property
    def reference(self) -> str:
        return "the bound" if self.bounded else "the best policy"

    @property
    def gap_title(self) -> str:
        return f"Gap to {self.reference}" + " (%)" * self.relative

    def add(self, block: CellBlock) -> dict[str, Floats]:
        """Count a block, and return each cell's gaps for the maps, 0 where within the noise."""
        value, stderr = block["policy_value"], block["policy_stderr"]
        if self.bounded:
            top = block["lagrangian_bound"][:, None]
            slack = np.nan_to_num(block["bound_error"], posinf=0)[:, None]
            level = top - value <= SIGMAS * stderr + slack + _ROUNDING * np.abs(top)
        else:
            top, level = value.max(axis=1, keepdims=True), leaders(value, stderr)
        unit = 100 / top if self.relative else 1.0
        gap = (top - value) * unit
        known = self.sweep.holds(block, "policies") & np.isfinite(gap + stderr).all(axis=1)
        standing = standings(value, stderr)
        noise = stderr * unit
        terms = np.stack([value, stderr, gap, noise, noise**2, standing == 2, standing == 1])
        self.cells += int(known.sum())
        self._sums += terms[:, known].sum(axis=1)
        self._widest = np.maximum(self._widest, gap[known].max(axis=0, initial=-np.inf))
        return {"gap": np.where(known[:, None], np.where(level, 0.0, gap), np.nan)}

    def _mean_gap_stderr(self) -> Floats:
        """A bound on the standard error of each policy's mean gap.

        Different bandits have independent random numbers. Cells that differ only in what the
        policies assume share theirs, and so may those that differ only in K.
        """
        axes = self.sweep.axes
        apart = {axis.dim for axis in axes if not axis.name.startswith(("assumed", "K"))}
        alike = math.prod(size for dim, size in self.sweep.sizes.items() if dim not in apart)
        total: Floats = np.minimum(self._sums[3], np.sqrt(alike * self._sums[4]))
        return total / self.cells

    def winner(self) -> str:
        """Which policy wins, and how far it is from the bound."""
        value, stderr, gap = self._sums[:3] / self.cells
        gap_stderr = self._mean_gap_stderr()
        order = np.argsort(gap, kind="stable")
        leading = leaders(-gap, gap_stderr) if self.cells > 1 else leaders(value, stderr)
        leading |= np.isclose(value, value[order[0]], rtol=_ROUNDING, atol=0)
        best = [self.policies[at] for at in order if leading[at]]
        average = " on average" * (self.cells > 1)
        if len(self.policies) == 1:
            text = f"The only policy is {best[0]}."
        elif len(best) == 1:
            text = f"The best policy{average} is {best[0]}."
        else:
            text = f"Within the noise, {words.listed(best)} tie for best{average}."
        first, unit = order[0], "%" * self.relative
        subject = "It" if len(best) == 1 else f"Of these, {best[0]}"
        if self.cells == 1:
            text += f" {subject} earns {show(value[first], '.5g')}"
            if stderr[first] > 0:
                text += f" (standard error {show(stderr[first], '.2g')})"
            if self.bounded:
                text += f", and its gap to the bound is {show(gap[first], '.3g')}{unit}"
            return text + "."
        if self.bounded:
            text += (
                f" {subject} has a mean gap to the bound of {show(gap[first], '.3g')}{unit}, and "
                f"{show(self._widest[first], '.3g')}{unit} at worst."
            )
        if len(self.policies) > 1:
            alone, tied = self._sums[5:, first].astype(int)
            text += f" It wins {alone:,} of {self.cells:,} cells outright, and ties in {tied:,}."
        return text

    def table(self) -> Table:
        value, stderr, gap = (self._sums[:3] / self.cells).tolist()
        alone, tied = self._sums[5:].astype(int).tolist()
        unit = " (%)" * self.relative
        columns: dict[str, list[TableValue]] = {"policy": list(self.policies)}
        if self.cells == 1:
            result = [
                "best" if a else "tied" if t else "" for a, t in zip(alone, tied, strict=True)
            ]
            columns |= {"value": value, "standard error": stderr, f"gap{unit}": gap}
            columns["result"] = list(result)
            caption = f"The value of each policy, and its gap to {self.reference}."
        else:
            columns |= {f"mean gap{unit}": gap, f"worst gap{unit}": self._widest.tolist()}
            columns |= {"cells won": alone, "cells tied for best": tied}
            caption = f"Each policy's gap to {self.reference} over {self.cells:,} cells."
        rows = [{name: column[at] for name, column in columns.items()} for at in np.argsort(gap)]
        formats = dict.fromkeys(columns, ".3f" if self.relative else "#.4g")
        formats |= {"value": "#.6g", "standard error": ".2g"}
        return Table(rows, formats, "policies", f"{caption} {TIE_RULE}")
