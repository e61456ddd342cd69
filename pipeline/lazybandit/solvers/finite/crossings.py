"""Where each state's advantage crosses zero along the path of optimal policies.

With e the error of an advantage, a state surely plays until its advantage first falls to e, and
surely rests once it stays below −e. Its index, and any violation, lie between those two
subsidies. A violation is certain where the advantage falls below −e and later rises above e.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from lazybandit.compiled import Floats, Ints, inner_kernel
from lazybandit.model.rational import exact
from lazybandit.model.rewards import RewardScale
from lazybandit.solvers.finite.path import HasPath, Number
from lazybandit.solvers.results import CURVE_POINTS, Witness

_DISTINCT = 1000  # switches fewer than this many rounding errors apart count as one, for a margin
_EARLIEST, _INDEX, _LATEST, _LOWEST, _DEPTH, _MARGIN = range(6)
_UNSEEN = np.array([[np.inf], [np.nan], [np.inf], [np.inf], [-np.inf], [1.0]])


class Crossings(NamedTuple):
    """One entry for each state."""

    earliest: Floats  # the first subsidy at which resting may be optimal
    subsidy: Floats  # from which resting stays optimal
    latest: Floats  # the last at which playing may be
    depth: Floats  # of its worst violation, beyond the error; positive if there is one
    margin: Floats  # the least g on either side of a tie between the actions
    rising: bool  # whether the states that play were always the last ones in the order given
    falling: bool  # or always the first ones

    @property
    def error(self) -> Floats:
        return np.maximum(self.latest - self.subsidy, self.subsidy - self.earliest)

    def clear(self, tol: float) -> bool:
        """Whether every state switches only to resting, at a subsidy known within `tol`."""
        return bool(self.margin.min() > 0 and self.depth.max() <= 0 and self.error.max() <= tol)

    def head(self, states: int) -> "Crossings":
        """The first few states alone."""
        return Crossings._make([*(column[:states] for column in self[:-2]), *self[-2:]])


@inner_kernel
def _record(
    table: Floats,
    order: Ints,
    errors: Floats,
    ends: Floats,
    advantages: Floats,
    work: Floats,
    roundings: Floats,
) -> tuple[bool, bool]:
    """Add pieces to `table`. Returns whether each one's policy is a rising, or a falling, step."""
    rising = falling = True
    for k, rounding in enumerate(roundings):
        start, stop = ends[k], ends[k + 1]
        played = rested = False
        distinct = stop - start > _DISTINCT * rounding
        for i in order:
            first, last, error = advantages[k, i], advantages[k + 1, i], rounding + errors[i]
            low, high = min(first, last), max(first, last)
            if high >= -error:
                run = (stop - start) / (first - last)  # the subsidy that lowers the advantage by 1
                if table[_EARLIEST, i] == np.inf and low <= error:
                    table[_EARLIEST, i] = start if first <= error else start + (first - error) * run
                if high > 0:
                    table[_INDEX, i] = stop if last >= 0 else start + first * run
                table[_LATEST, i] = stop if last >= -error else start + (first + error) * run
                if distinct and low <= rounding and high >= -rounding:
                    table[_MARGIN, i] = min(table[_MARGIN, i], work[k, i])
            else:
                table[_EARLIEST, i] = min(table[_EARLIEST, i], start)
            table[_DEPTH, i] = max(table[_DEPTH, i], min(-table[_LOWEST, i], last - error))
            table[_LOWEST, i] = min(table[_LOWEST, i], last + error)
            if first + last > 2 * error:
                played, falling = True, falling and not rested
            elif first + last < -2 * error:
                rested, rising = True, rising and not played
    return rising, falling


def find_crossings(model: HasPath, errors: Floats, order: Ints) -> Crossings:
    """Follow the path once. `errors` are those of the model's own advantages, beside rounding."""
    table = _UNSEEN.repeat(model.states, axis=1)
    rising = falling = True
    for pieces in model.pieces():
        ends, advantages, work, rounding = (np.ascontiguousarray(x, float) for x in pieces)
        up, down = _record(table, order, errors, ends, advantages, work, rounding)
        rising, falling = rising and up, falling and down
    if not rounding[-1] < 1:  # so the path may go on beyond either end
        table[_EARLIEST], table[_LATEST] = -np.inf, np.inf
    earliest, index, latest, _, depth, margin = table
    return Crossings(earliest, index, latest, depth, margin, rising, falling)


class _Curve:
    """One state's advantage against the subsidy, in the user's units."""

    def __init__(self, model: HasPath, state: int, error: float, scale: RewardScale) -> None:
        self._scale = scale
        parts = [
            np.array([p.ends[1:], p.advantages[1:, state], p.work[:, state], p.rounding])
            for p in model.pieces()
        ]
        self._stops, self._lasts, self._works, roundings = np.hstack(parts)
        self._errors = error + np.array(roundings, float)
        # At β = 1 an advantage can jump, along a piece of no width.
        steps = np.abs(np.diff(np.array(self._lasts, float), prepend=np.nan))
        self._jumps = np.where(np.diff(self._stops, prepend=np.nan) == 0, steps, 0)
        self._number = exact if self._stops.dtype == object else float

    def at(self, subsidy: float) -> tuple[float, float]:
        """The advantage and its error."""
        x, span = self._scale.standard(self._number(subsidy)), self._scale.span
        k = min(bisect_left(self._stops, x), len(self._stops) - 1)
        advantage = self._lasts[k] + (self._stops[k] - x) * self._works[k]
        error = self._errors[k] + self._jumps[np.abs(self._stops - x) < 1e-9].sum()
        return float(span * advantage), float(span * error)

    def user_subsidy(self, x: Number) -> float:
        return float(self._scale.user(x))

    def turns(self) -> tuple[float, float]:
        """The subsidies of the trough and the later peak that make the clearest violation."""
        lasts = np.array(self._lasts, float)
        highs = lasts + self._errors
        peak = int(np.minimum(-np.minimum.accumulate(highs), lasts - self._errors).argmax())
        trough = int(highs[: peak + 1].argmin())
        return self._clearest(trough, -1), self._clearest(peak, 1)

    def _clearest(self, k: int, sign: int) -> float:
        """The end of piece k, or a subsidy beside it if the advantage jumps there."""
        stop, stops = self._stops[k], self._stops
        others = [*stops[stops < stop - 1e-8][-1:], *stops[stops > stop + 1e-8][:1]]
        tries = [self.user_subsidy(x) for x in (stop, *((3 * stop + x) / 4 for x in others))]
        return max(tries, key=lambda subsidy: np.dot((sign, -1), self.at(subsidy)))

    def shortened(self, subsidy: float, within: float) -> float:
        """A subsidy with few digits whose advantage is nearly as far from zero."""
        best = self.at(subsidy)[0]
        for digits in range(1, 17):
            short = float(f"{subsidy:.{digits}g}")
            advantage, error = self.at(short)
            clear = math.copysign(1, best) * advantage - error >= 0.95 * abs(best)
            if clear and abs(short - subsidy) < within:
                return short
        return subsidy


def find_witness(
    model: HasPath, found: Crossings, errors: Floats, scale: RewardScale
) -> Witness | None:
    """The deepest violation, with the model's number for its state, if it survives the error."""
    state = int(found.depth.argmax())
    if not found.depth[state] > 0:
        return None
    curve = _Curve(model, state, errors[state], scale)
    trough, peak = curve.turns()
    low, high = (curve.shortened(turn, (peak - trough) / 4) for turn in (trough, peak))
    (rest, rest_error), (play, play_error) = curve.at(low), curve.at(high)
    if not (low < high and rest < -rest_error and play > play_error):
        return None  # no floating-point subsidy lies within it

    left = min(curve.user_subsidy(found.earliest[state]), low)
    right = max(curve.user_subsidy(found.latest[state]), high)
    pad, quarter = (right - left) / 8, CURVE_POINTS // 4
    knots = (0, quarter, CURVE_POINTS - 1 - quarter, CURVE_POINTS - 1)
    subsidies = np.interp(np.arange(CURVE_POINTS), knots, (left - pad, low, high, right + pad))
    advantages = np.array([curve.at(subsidy)[0] for subsidy in subsidies.tolist()])
    error = max(rest_error, play_error)
    return Witness((low, high), (rest, play), error, subsidies, advantages, state=state)
