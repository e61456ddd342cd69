"""A parameter that varies, and its labels, bins and ticks along the edge of a figure."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from lazybandit.compiled import Floats, Ints
from lazybandit.report import words

_MOST_TICKS = 5
_TICK_ROOM = 0.15  # the least share of an edge between two ticks
_LONGEST_TITLE = 30  # characters under a panel


def _digits_apart(values: Floats, least: int) -> int:
    """The fewest digits with which no two of the values read the same."""
    return next(
        (n for n in range(least, 17) if len({words.number(v, n) for v in values}) == len(values)),
        17,
    )


def _roundness(value: float) -> tuple[int, int]:
    """Sorts 1 and 0.99 before 5, those before 2, and all of them before 25."""
    distance = 1 - value if 0.9 < value < 1 else abs(value)
    if distance in (0, math.inf):
        return 0, 0
    digits = f"{distance:.9e}".partition("e")[0].replace(".", "").rstrip("0")
    return len(digits), {"1": 0, "5": 1}.get(digits[-1], 2)


def _roundest(low: float, high: float) -> float:
    """The roundest number from `low` to `high`."""
    middle = (low + high) / 2
    near = (round(end, n) for n in range(-12, 16) for end in (middle, low, high))
    return min((x for x in near if low <= x <= high), key=_roundness, default=middle)


def _unevenness(values: Floats) -> float:
    """How far sorted values lie from even steps, as a share of their range."""
    return float(abs((values - values[0]) / np.ptp(values) - np.linspace(0, 1, values.size)).max())


def _even_ticks(low: float, high: float) -> Floats:
    """The multiples of a round step that lie from `low` to `high`."""
    power = math.floor(math.log10((high - low) / _MOST_TICKS))
    step = next(
        x * 10.0**power for x in (1, 2, 5, 10) if x * 10.0**power * _MOST_TICKS > high - low
    )
    return np.round(step * np.arange(math.ceil(low / step), math.floor(high / step) + 1), 1 - power)


@dataclass(frozen=True, eq=False)
class PlotAxis:
    """A dimension of the sweep, or a sampled parameter."""

    name: str
    key: str  # its name in a figure's data, where a user's name could clash with a field
    dims: tuple[str, ...]  # of `values`
    values: Floats
    symbol: str
    title: str
    names: tuple[str, ...] = ()  # of cases, whose `values` only count them

    @property
    def sampled(self) -> bool:
        return self.dims != (self.name,)

    @cached_property
    def distinct(self) -> Floats:
        return np.unique(self.values)

    @cached_property
    def ranks(self) -> Ints:
        return np.searchsorted(self.distinct, self.values)

    @cached_property
    def digits(self) -> int:
        """How many to print of a value: four, or as many as tell those of a grid apart."""
        exact = all(_roundness(value)[0] <= 6 for value in self.distinct[:100])
        return 6 if self.sampled else _digits_apart(self.distinct, 6 if exact else 4)

    @cached_property
    def continuous(self) -> bool:
        """Whether distances along it mean something. They do not for cases, or with K = ∞."""
        return not self.names and bool(np.isfinite(self.distinct).all())

    @cached_property
    def logarithmic(self) -> bool:
        """Whether its values span a wide range, and lie more evenly on a log scale."""
        values = self.distinct
        if not (self.continuous and 0 < 10 * values[0] <= values[-1]):
            return False
        return _unevenness(np.log(values)) <= _unevenness(values)

    def index(self, position: Any) -> tuple[Any, ...]:
        """Where in `values` a cell lies, or many cells, given a position along each dimension."""
        return tuple(position[dim] for dim in self.dims)

    def text(self, value: float, digits: int = 0) -> str:
        return self.names[int(value)] if self.names else words.number(value, digits or self.digits)

    def summary(self, values: Floats) -> str:
        """Some of its values, in increasing order: each of them, or their range."""
        if self.sampled or (values.size > 4 and not self.names):
            return f"{self.symbol} {words.span(values[0], values[-1])}"
        texts = [*map(self.text, values[:4]), *["…"] * (values.size > 4)]
        return f"{self.symbol} " + (f"in {{{', '.join(texts)}}}" if texts[1:] else f"= {texts[0]}")

    def _groups(self, bins: int) -> list[Floats]:
        """The values in each bin. `Cube.add` puts rank r in bin r · bins // count."""
        return np.split(self.distinct, -(-np.arange(1, bins) * self.distinct.size // bins))

    def coordinate(self, bins: int) -> xr.Variable:
        """The labels of its bins."""
        groups = self._groups(bins)
        digits = _digits_apart(np.array([group[0] for group in groups]), 3) if self.sampled else 0
        labels = [
            " to ".join(dict.fromkeys(self.text(end, digits) for end in group[[0, -1]]))
            for group in groups
        ]
        scale = " (log scale)" * (self.logarithmic and bins > _MOST_TICKS)
        title = (self.title if len(self.title + scale) <= _LONGEST_TITLE else self.symbol) + scale
        attrs = {"label": self.symbol, "edge": edge(title, bins, self.ticks(bins))}
        return xr.Variable(self.key, labels, attrs)

    def ticks(self, bins: int) -> dict[float, str]:
        """Round values, each at its place among the bins, which are numbered from 0."""
        middles = np.array([group[group.size // 2] for group in self._groups(bins)])
        values, places = middles, np.arange(middles.size, dtype=float)
        most = 1 if middles.size > _MOST_TICKS + 1 else 2  # digits of a value that is its own tick
        plain = middles.size == self.distinct.size and all(
            value.is_integer() or _roundness(value)[0] <= most for value in middles
        )
        if self.continuous and middles.size > _MOST_TICKS and not plain:
            ends = self.distinct[[0, -1]]
            if self.sampled:  # samples stop just short of the round ends of their range
                ends += 0.1 * (ends - middles[[0, -1]]).clip(-abs(ends), abs(ends))
            edges = np.concatenate([ends[:1], (middles[1:] + middles[:-1]) / 2, ends[1:]])
            values = np.array([_roundest(*edges[at : at + 2]) for at in range(middles.size)])
            if _unevenness(self.distinct) < 0.05:
                values = _even_ticks(*ends)
            scale = np.log if self.logarithmic else np.asarray
            ranks = np.interp(scale(values), scale(self.distinct), np.arange(self.distinct.size))
            places = (ranks + 0.5) * middles.size / self.distinct.size - 0.5
        order = sorted(range(values.size), key=lambda at: not self.names and _roundness(values[at]))
        chosen: list[int] = []
        for at in order:
            if all(abs(places[at] - places[n]) >= _TICK_ROOM * middles.size for n in chosen):
                chosen.append(at)
        chosen = list(range(values.size)) if values.size <= _MOST_TICKS + 1 else sorted(chosen)
        digits = _digits_apart(values[chosen], 3)
        return {round(float(places[at]), 3): self.text(values[at], digits) for at in chosen}


def edge(title: str, count: int, ticks: dict[float, str]) -> dict[str, Any]:
    """The Vega-Lite scale and axis of `count` equal bands, with labels at some places."""
    labels = words.literal(list(ticks.values()))
    axis = {"values": list(ticks), "labelExpr": f"{labels}[indexof({list(ticks)}, datum.value)]"}
    slanted = sum(map(len, ticks.values())) > 40
    return {
        "title": title,
        "scale": {"domain": [-0.5, count - 0.5], "nice": False, "zero": False},
        "axis": axis
        | {"grid": False, "labelOverlap": "greedy", "labelSeparation": 3, "labelFlush": 2}
        | ({"labelAngle": -35} if slanted else {}),
    }
