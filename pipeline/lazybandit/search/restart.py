"""One restart of a search, which a worker runs: drive margin / (1 − β) down from a random start.

The margin jumps where two switches change order, so it has no useful gradient, and a violation is
a narrow pit in it. Half the budget therefore goes on random arms, and the best of those are the
first population of a differential evolution.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import UndefinedError
from lazybandit.model.arm import Arm
from lazybandit.model.finite import MultiStateArm
from lazybandit.search.space import Space
from lazybandit.solvers.indexability import check_indexability
from lazybandit.solvers.results import Indexability, Verdict
from lazybandit.witnesses.exact.proof import Claim, Outcome, prove
from lazybandit.witnesses.files import arm_record, witness_json

POPULATION = 20
LEAST_BUDGET = 2 * POPULATION
_URGENCY = (Verdict.VIOLATED, Verdict.UNDECIDED, Verdict.CONSISTENT)


@dataclass(frozen=True)
class Call:
    """An arm that was checked."""

    arm: Arm | MultiStateArm
    beta: float
    check: Indexability

    @property
    def ratio(self) -> float:
        return self.check.margin / (1 - self.beta)

    @property
    def rank(self) -> tuple[int, float]:
        """Lowest for the closest call."""
        return _URGENCY.index(self.check.verdict), self.ratio

    def witness_text(self) -> str | None:
        witness = self.check.witness
        return witness_json(self.arm, self.beta, witness) if witness else None

    def record(self) -> dict[str, Any]:
        known = math.isfinite(self.ratio)
        record = arm_record(self.arm) | {
            "beta": self.beta,
            "verdict": self.check.verdict.value,
            "margin": self.check.margin if known else None,
            "relative_margin": self.ratio if known else None,
        }
        if witness := self.check.witness:
            record["witness"] = {
                "belief": witness.belief,
                "subsidies": witness.subsidies,
                "advantages": witness.advantages,
                "error": witness.error,
                "curve_subsidies": witness.curve_subsidies.tolist(),
                "curve_advantages": witness.curve_advantages.tolist(),
            }
        return record


class Found(NamedTuple):
    verdicts: Counter[str]
    closest: Call | None  # None if no arm was defined
    proved: bool  # its witness, in exact arithmetic


class _Objective:
    def __init__(self, space: Space, tol: float) -> None:
        self._space, self._tol = space, tol
        self._ratios: dict[tuple[Arm | MultiStateArm, float], float] = {}
        self.verdicts: Counter[str] = Counter()
        self.closest: Call | None = None

    def __call__(self, point: Floats) -> float:
        if (case := self._space.at(point)) not in self._ratios:  # so that no arm counts twice
            self._ratios[case] = self._ratio(*case)
        return self._ratios[case]

    def _ratio(self, arm: Arm | MultiStateArm, beta: float) -> float:
        try:
            call = Call(arm, beta, check_indexability(arm, beta, tol=self._tol))
        except UndefinedError:
            return math.inf
        self.verdicts[call.check.verdict.value] += 1
        if self.closest is None or call.rank < self.closest.rank:
            self.closest = call
        return call.ratio if math.isfinite(call.ratio) else math.inf


def run_restart(space: Space, budget: int, tol: float, seed: tuple[int, int]) -> Found:
    """Check at most `budget` arms. The result depends on the arguments alone."""
    from scipy.optimize import differential_evolution

    rng, objective = np.random.default_rng(seed), _Objective(space, tol)
    generations = budget // 2 // POPULATION
    starts = rng.random((budget - generations * POPULATION, space.dimensions))
    # SciPy centres its cube on 1/2, and these come back from that unchanged.
    starts = np.round(starts * 2**40) / 2**40
    best = starts[np.argsort([objective(start) for start in starts], kind="stable")[:POPULATION]]
    if objective.closest is None:
        return Found(objective.verdicts, None, False)
    cube = [(0, 1)] * space.dimensions
    differential_evolution(
        objective, cube, init=best, maxiter=generations, tol=0, polish=False, rng=rng
    )
    call, proved = objective.closest, False
    if witness := call.check.witness:
        proof = prove(Claim(call.arm, call.beta, witness.belief, witness.subsidies))
        proved = proof.outcome is Outcome.PROVED
    return Found(objective.verdicts, call, proved)
