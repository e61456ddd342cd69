"""What a store holds, in a few lines."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from lazybandit import wording
from lazybandit.store.layout import Block, Status, flag_code
from lazybandit.store.reading import Store

_EXAMPLES = 3  # reasons shown for each of invalid and failed


class Summary:
    """Gathered a block at a time."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.status = dict.fromkeys((Status.DONE, Status.PENDING, Status.INVALID, Status.FAILED), 0)
        self.verdicts: Counter[str] = Counter()
        self.missed: Counter[str] = Counter()  # cells, by the flag that says so
        self._least = math.inf, ""
        self._reasons: dict[Status, dict[str, str]] = {Status.INVALID: {}, Status.FAILED: {}}
        for block in store.started_blocks():
            self._add_status(block)
            if "verdict" in store.arrays:
                self._add_verdicts(block)
        self.status[Status.PENDING] = 0
        self.status[Status.PENDING] = math.prod(store.shape) - sum(self.status.values())

    def _add_status(self, block: Block) -> None:
        store, status = self._store, self._store.read("status", block)
        for word in self.status:
            self.status[word] += int((status == word).sum())
        for word, examples in self._reasons.items():
            if len(examples) < _EXAMPLES and (rows := np.flatnonzero(status == word)).size:
                reasons, firsts = np.unique(store.read("reason", block)[rows], return_index=True)
                for reason, first in list(zip(reasons, firsts, strict=True))[:_EXAMPLES]:
                    examples.setdefault(reason, self._place(block, rows[first]))
        for name in store.variables:
            if name.endswith("_converged"):
                missed = store.read(name, block).reshape(len(status), -1) == 0
                if name == "index_converged" and "verdict" in store.arrays:
                    # An arm that is not indexable has no index to get right.
                    violated = flag_code(store.arrays["verdict"].attrs, "violated")
                    missed &= store.read("verdict", block) != violated
                self.missed[name] += int(missed.any(axis=1).sum())

    def _add_verdicts(self, block: Block) -> None:
        store = self._store
        verdicts, margins = store.read("verdict", block), store.read("margin", block)
        for code, word in store.flags("verdict").items():
            if code >= 0:
                self.verdicts[word] += int((verdicts == code).sum())
        margins[np.isnan(margins)] = math.inf
        row, arm = np.unravel_index(margins.argmin(), margins.shape)
        if margins[row, arm] < self._least[0]:
            name = str(store.arrays["arm"][int(arm)])
            self._least = margins[row, arm], f"for arm {name!r} {self._place(block, int(row))}"

    def _place(self, block: Block, row: int) -> str:
        values = {name: column[row] for name, column in self._store.parameters(block).items()}
        return f"at {wording.setting(values)}" if values else "in the one cell"

    def rows(self) -> Iterator[tuple[str, str]]:
        store = self._store
        cube = " × ".join(f"{n:,} {axis}" for axis, n in zip(store.axes, store.shape, strict=True))
        counts = ", ".join(f"{n:,} {word.name.lower()}" for word, n in self.status.items())
        yield "Sweep", f"{store.attrs['name']}: {', '.join(store.quantities)}"
        yield "Cells", f"{math.prod(store.shape):,}{f' ({cube})' if cube else ''}: {counts}"
        if self.verdicts.total():
            yield "Verdicts", ", ".join(f"{n:,} {word}" for word, n in self.verdicts.items())
        if self._least[1]:
            yield "Least margin", f"{self._least[0]:.4g}, {self._least[1]}"
        for name, count in (+self.missed).items():
            yield "Tolerance", f"missed in {wording.counted(count, 'cell')}: see {name}"
        for word, examples in self._reasons.items():
            for reason, place in list(examples.items())[:_EXAMPLES]:
                yield word.name.capitalize(), f"{place}: {reason}"
