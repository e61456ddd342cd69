"""`lazybandit arm`: the verdict and the index table of one arm."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lazybandit import wording
from lazybandit.config.overrides import apply, parse_override
from lazybandit.errors import InputError
from lazybandit.experiment import keys
from lazybandit.experiment.cells import ArmMaker
from lazybandit.experiment.entries import keys_of
from lazybandit.experiment.experiment import table_beliefs
from lazybandit.experiment.factors import Axis
from lazybandit.experiment.parsing import parse_design
from lazybandit.experiment.values import Range, spelt
from lazybandit.files.whole import write_whole
from lazybandit.model import checks
from lazybandit.model.arm import Arm
from lazybandit.model.kinds import AnyArm, arm_values, kind_of
from lazybandit.paper.theorems import theorem_coverage
from lazybandit.solvers.index import whittle_index
from lazybandit.solvers.indexability import check_indexability
from lazybandit.solvers.results import Indexability, IndexTable, Verdict
from lazybandit.witnesses.files import witness_json

_DEFAULTS = {"beta": 0.99, "rho0": 0, "rho1": 1, "R0": 0, "R1": 1, "K": 1, "plays": 1, "seed": 0}
_OF_A_BANDIT = ("count", "belief", "assumed")
_RESTS_SHOWN = 8


def describe(words: Sequence[str]) -> str:
    given: dict[str, Any] = {}
    for path, value in map(parse_override, words):
        # One arm has no axes, so 0.5,0.9,0.4 is a value with three parts.
        apply(given, path, list(value) if isinstance(value, list) else value)
    fields = dict.fromkeys(key.partition(".")[0] for key in keys_of(kind_of(given)).values())
    known = [key for key in fields if key not in _OF_A_BANDIT]
    known += ["beta", "let", "tol", "beliefs", "witness"]
    keys.check_keys("an arm", given, known)
    tol = checks.positive("tol", keys.numeric("tol", given.pop("tol", 1e-4)))
    beliefs = given.pop("beliefs", None)
    file = _witness_file(given.pop("witness")) if "witness" in given else None
    arm, beta = _arm_and_beta(given)
    if isinstance(arm, Arm):
        beliefs = table_beliefs(11 if beliefs is None else beliefs)
    if beliefs is not None:
        beliefs = arm.table_beliefs(beliefs)

    found = check_indexability(arm, beta, tol=tol)
    values = " ".join(f"{key}={value}" for key, value in arm_values(arm).items())
    rows = [("Arm", f"{values} beta={beta}"), *_verdict(arm, beta, found)]
    if found.witness and file:
        write_whole(file, witness_json(arm, beta, found.witness))
        rows.append(("Written", f"{file}, for `lazybandit verify`"))
    elif found.witness:
        rows.append(("To prove it", "add witness=FILE.json, and give that to `lazybandit verify`"))
    elif file:
        wording.warn(f"{file} is not written, since no violation was found.")
    if found.verdict is Verdict.VIOLATED:
        return wording.table(rows)
    table = whittle_index(arm, beta, beliefs, tol=tol)
    if not table.converged:
        wording.warn(f"the index misses tol={tol:g}. See the column of errors.")
    return "\n".join([wording.table(rows), "", *_index_lines(table, beliefs)])


def _witness_file(value: object) -> Path:
    file = Path(keys.text("witness", value)).expanduser()
    if file.suffix.lower() != ".json":
        raise InputError(f"witness is {value}, but it must be the name of a .json file to write.")
    return file


def _arm_and_beta(given: dict[str, Any]) -> tuple[AnyArm, float]:
    """Read as a sweep of one cell, so that formulas and `doppler` mean the same here."""
    if kind_of(given) is Arm and "doppler" not in given and {"p00", "p10"} - given.keys():
        missing = "p10" if "p00" in given else "p00"
        raise InputError(f"{missing} is missing. Try: lazybandit arm p00=0.2 p10=0.9 K=3")
    top = _DEFAULTS | {key: given.pop(key) for key in ("beta", "let") if key in given}
    try:
        design = parse_design(top | {"arms": [given]})
        for name, value in {**design.given, **design.arms[0].given}.items():
            if isinstance(value, Axis | Range):
                raise InputError(
                    f"{name} is {keys.brief(spelt(value))}, but it must be a single number. "
                    "For several, use `lazybandit sweep`."
                )
        scope = design.scope({})
        return ArmMaker(design).make(scope)[0][0], scope.checked("beta")
    except InputError as error:
        raise InputError(
            re.sub(r"(in )?arms\.0(\.|, |: | \('arm 1'\): )", "", str(error))
        ) from None


def _verdict(arm: AnyArm, beta: float, found: Indexability) -> Iterator[tuple[str, str]]:
    where = f"beliefs at most {found.resolution:.3g} apart" if found.resolution else "any state"
    meaning = {
        Verdict.CONSISTENT: f"no violation of indexability at {where}; evidence, not proof",
        Verdict.VIOLATED: "the arm is not indexable, so it has no index table",
        Verdict.UNDECIDED: "the numerical error is too large to tell",
    }
    if found.proved_by:
        means = "a theorem" if found.proved_by == "theorem" else "an enclosure of its slopes"
        yield "Verdict", f"{found.verdict}: proved indexable, by {means}"
    else:
        yield "Verdict", f"{found.verdict}: {meaning[found.verdict]}"
    if not math.isnan(found.slack):
        yield "Slack", f"{found.slack:.4g} (below 0 where a threshold policy fails)"
    if not math.isnan(found.margin):
        yield "Margin", f"{found.margin:.4g} (1 − β = {1 - beta:.4g})"
    if witness := found.witness:
        place = f"state {witness.state}" if witness.belief is None else f"belief {witness.belief}"
        low, high = witness.subsidies
        yield "Witness", f"at {place}, rest is better at subsidy {low}, and play at {high}"
    if isinstance(arm, Arm):
        yield "Threshold", "optimal" if found.threshold_policy else "not found optimal"
        covered = theorem_coverage(arm, beta)
        conditions = ", ".join(map(str, covered.conditions))
        first = f"applies (condition {conditions})" if conditions else "does not apply"
        second = "applies" if covered.theorem2 else "does not apply"
        yield "Theorems", f"the paper's Theorem 1 {first}; its Theorem 2 {second}"


def _index_lines(table: IndexTable, beliefs: Any) -> Iterator[str]:
    """A row for each given belief, or else for each state and its first few rests."""
    places = [at for at in np.ndindex(table.index.shape) if max(at[1:], default=0) < _RESTS_SHOWN]
    rows = [at if beliefs is None else np.atleast_1d(beliefs[at[0]]) for at in places]
    labels = ["state", "rests"][: len(rows[0])] if beliefs is None else ["belief"]
    heading = "".join(f"{label:>9}" for label in labels)
    yield f"{heading:>{9 * len(rows[0])}}{'index':>16}{'error':>10}"
    for at, row in zip(places, rows, strict=True):
        place = "".join(f" {x:>8.6g}" for x in row)
        yield f"{place}{table.index[at]:>16.10g}{table.error[at]:>10.1e}"
