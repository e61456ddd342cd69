"""`lazybandit arm`: the verdict and the index table of one arm."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lazybandit import wording
from lazybandit.config.overrides import parse_override
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.entries import SHARED, TABLES, AnyArm, kind_of
from lazybandit.experiment.experiment import table_beliefs
from lazybandit.experiment.parameters import PARAMETERS, constant
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.paper.theorems import theorem_coverage
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.indexability import check_indexability
from lazybandit.solvers.results import Indexability, IndexTable, Verdict

_DEFAULTS = {
    "rho0": 0,
    "rho1": 1,
    "R0": 0,
    "R1": 1,
    "K": 1,
    "beta": 0.99,
    "beliefs": 11,
    "tol": 1e-4,
}
_RESTS_SHOWN = 8


def describe(words: Sequence[str]) -> str:
    given = {".".join(path): value for path, value in map(parse_override, words)}
    kind = kind_of(given)
    needed = (*TABLES[kind], *SHARED[kind], "beta")
    keys.check_keys("an arm", given, (*needed, "tol", *["beliefs"] * (kind is Arm)))
    given = _DEFAULTS | given
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{missing[0]} is missing. Try: lazybandit arm p00=0.2 p10=0.9 K=3")
    values: dict[str, Any] = {
        key: constant(key, given[key], PARAMETERS[key].check) if key in PARAMETERS else given[key]
        for key in needed
    }
    heading = " ".join(f"{key}={value}" for key, value in values.items())
    beta, tol = values.pop("beta"), checks.positive("tol", keys.numeric("tol", given["tol"]))
    arm = kind(**values)
    beliefs = table_beliefs(given["beliefs"]) if kind is Arm else None

    found = check_indexability(arm, beta, tol=tol)
    text = wording.table([("Arm", heading), *_verdict(arm, beta, found)])
    if found.verdict is Verdict.VIOLATED:
        return text
    table = whittle_index(arm, beta, beliefs, tol=tol)
    if not table.converged:
        wording.say(f"Warning: the index misses tol={tol:g}. See the column of errors.")
    return "\n".join([text, "", *_index_lines(table, beliefs)])


def _verdict(arm: AnyArm, beta: float, found: Indexability) -> Iterator[tuple[str, str]]:
    where = f"beliefs at most {found.resolution:.3g} apart" if found.resolution else "any state"
    meaning = {
        Verdict.CONSISTENT: f"no violation of indexability at {where}; evidence, not proof",
        Verdict.VIOLATED: "the arm is not indexable, so it has no index table",
        Verdict.UNDECIDED: "the numerical error is too large to tell",
    }
    yield "Verdict", f"{found.verdict}: {meaning[found.verdict]}"
    yield "Margin", f"{found.margin:.4g} (1 − β = {1 - beta:.4g})"
    if witness := found.witness:
        place = f"state {witness.state}" if witness.belief is None else f"belief {witness.belief}"
        low, high = witness.subsidies
        yield (
            "Witness",
            f"at {place}, rest is better at subsidy {low:.10g}, and play at {high:.10g}",
        )
    if isinstance(arm, Arm):
        yield "Threshold", "optimal" if found.threshold_policy else "not found optimal"
        covered = theorem_coverage(arm, beta)
        conditions = ", ".join(map(str, covered.conditions))
        first = f"applies (condition {conditions})" if conditions else "does not apply"
        second = "applies" if covered.theorem2 else "does not apply"
        yield "Theorems", f"Theorem 1 {first}; Theorem 2 {second}"


def _index_lines(table: IndexTable, beliefs: Sequence[float] | None) -> Iterator[str]:
    labels = ["belief"] if beliefs else ["state", "rests"][: table.index.ndim]
    yield "".join(f"{label:>8}" for label in labels) + f"{'index':>16}{'error':>10}"
    for at in np.ndindex(table.index.shape):
        if max(at[1:], default=0) < _RESTS_SHOWN:
            place = "".join(f"{x:>8.6g}" for x in ([beliefs[at[0]]] if beliefs else at))
            yield f"{place}{table.index[at]:>16.10g}{table.error[at]:>10.1e}"
