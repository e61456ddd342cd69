"""One restart of a search, which a worker runs: drive a score down from a random start.

The score of a two-state arm is its slack. With more states it is margin / (1 − β). Both are flat
or jump almost everywhere, so they have no useful gradient. Half the budget therefore goes on random
arms, and the best of those are the first population of a differential evolution.
"""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lazybandit.compiled import Floats
from lazybandit.errors import UndefinedError
from lazybandit.model.arm import Arm, standard_form
from lazybandit.model.finite import MultiStateArm
from lazybandit.model.kinds import arm_record
from lazybandit.proofs.nodes import nodes_around_q
from lazybandit.proofs.theorems import covered_by_theorem
from lazybandit.search.space import Space
from lazybandit.solvers.indexability import check_indexability
from lazybandit.solvers.results import Indexability, Verdict
from lazybandit.solvers.two_state.slack import solve_curve
from lazybandit.witnesses.exact.proof import Claim, Conclusion, prove
from lazybandit.witnesses.files import witness_json

POPULATION = 20
LEAST_BUDGET = 2 * POPULATION
_WORST = 1e30  # the score of an arm that a theorem covers
_URGENCY = (Verdict.VIOLATED, Verdict.UNDECIDED, Verdict.CONSISTENT)


@dataclass(frozen=True)
class Call:
    """An arm that was checked."""

    arm: Arm | MultiStateArm
    beta: float
    check: Indexability
    score: float

    @property
    def ratio(self) -> float:
        return self.check.margin / (1 - self.beta)

    @property
    def rank(self) -> tuple[int, float]:
        return _rank(self.check.verdict, self.score)

    def __str__(self) -> str:
        check = self.check
        if check.proved_by:
            return f"proved indexable by {check.proved_by}"
        if math.isfinite(check.slack):
            return f"{check.verdict}, slack {check.slack:.3g}"
        return f"{check.verdict}, margin {check.margin:.6g} = {self.ratio:.6g} x (1 - beta)"

    def witness_text(self) -> str | None:
        witness = self.check.witness
        return witness_json(self.arm, self.beta, witness) if witness else None

    def record(self) -> dict[str, Any]:
        known = math.isfinite(self.ratio)
        record = arm_record(self.arm) | {
            "beta": self.beta,
            "verdict": self.check.verdict.value,
            "proved_by": self.check.proved_by,
            "slack": self.check.slack if math.isfinite(self.check.slack) else None,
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


def score(arm: Arm | MultiStateArm, beta: float, tol: float) -> tuple[Verdict, float]:
    """Lower is closer to a violation. A two-state arm gets only a first look."""
    if isinstance(arm, MultiStateArm):
        check = check_indexability(arm, beta, tol=tol)
        return check.verdict, check.margin / (1 - beta) if math.isfinite(check.margin) else _WORST
    if covered_by_theorem(chain := standard_form(arm, beta).chain, beta):
        return Verdict.CONSISTENT, _WORST
    slack = -1.0  # which is also what a grid shows that is too coarse for the feedback
    for halvings in (3, 4, 5):
        rough, curve = slack, solve_curve(chain, beta, nodes_around_q(chain, halvings))
        if (slack := float(curve.slack.min())) > 0.5 or abs(slack - rough) < 0.02 < 1 + slack:
            break
    else:
        return Verdict.CONSISTENT if slack > 0 else Verdict.UNDECIDED, 1.0
    if slack > 0:
        return Verdict.CONSISTENT, slack
    # The slack has no scale, but a violation is deeper, and easier to prove, with more feedback.
    return Verdict.UNDECIDED, slack * (chain.rho1 - chain.rho0)


class _Objective:
    def __init__(self, space: Space, tol: float) -> None:
        self._space, self._tol = space, tol
        self.scores: dict[tuple[Arm | MultiStateArm, float], tuple[Verdict, float]] = {}

    def __call__(self, point: Floats) -> float:
        if (case := self._space.at(point)) not in self.scores:  # so that no arm counts twice
            try:
                self.scores[case] = score(*case, self._tol)
            except UndefinedError:
                return 2 * _WORST
        return self.scores[case][1]


def _rank(verdict: Verdict, value: float) -> tuple[int, float]:
    """Lowest for the closest call."""
    return _URGENCY.index(verdict), value


def run_restart(space: Space, budget: int, tol: float, seed: tuple[int, int]) -> Found:
    """Check at most `budget` arms. The result depends on the arguments alone."""
    from scipy.optimize import differential_evolution

    rng, objective = np.random.default_rng(seed), _Objective(space, tol)
    generations = budget // 2 // POPULATION
    starts = rng.random((budget - generations * POPULATION, space.dimensions))
    # SciPy centres its cube on 1/2, and these come back from that unchanged.
    starts = np.round(starts * 2**40) / 2**40
    best = starts[np.argsort([objective(start) for start in starts], kind="stable")[:POPULATION]]
    if not (scores := objective.scores):
        return Found(Counter(), None, False)
    cube = [(0, 1)] * space.dimensions
    differential_evolution(
        objective, cube, init=best, maxiter=generations, tol=0, polish=False, rng=rng
    )
    arm, beta = min(scores, key=lambda case: _rank(*scores[case]))
    call = Call(arm, beta, check_indexability(arm, beta, tol=tol), scores[arm, beta][1])
    scores[arm, beta] = call.check.verdict, call.score
    proved = False
    if witness := call.check.witness:
        proof = prove(Claim(arm, beta, witness.belief, witness.subsidies))
        proved = proof.outcome is Conclusion.PROVED
    return Found(Counter(verdict.value for verdict, _ in scores.values()), call, proved)
