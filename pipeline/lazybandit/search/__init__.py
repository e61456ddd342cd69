"""`lazybandit search`: hunt for arms that are not indexable."""

import os
import shlex
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from lazybandit import signals, wording
from lazybandit.clusters import check_cluster
from lazybandit.config.compose import compose
from lazybandit.config.overrides import parse_override
from lazybandit.errors import InputError, StoppedError
from lazybandit.experiment import keys
from lazybandit.model import checks
from lazybandit.search.findings import Findings
from lazybandit.search.restart import LEAST_BUDGET, run_restart
from lazybandit.search.space import MULTI_STATE_KEYS, TWO_STATE_KEYS, Space
from lazybandit.versions import NUMERICS_VERSION, package_versions

MAX_RESTARTS, MAX_BUDGET = 10_000, 1_000_000  # a restart remembers every arm that it has checked


class _SearchStoppedError(StoppedError):
    def __str__(self) -> str:
        return f"{self.args[0]}. The restarts that had ended are kept in search.json."


def _budgets(evaluations: object, starts: object) -> list[int]:
    restarts = keys.count("restarts", starts, MAX_RESTARTS)
    total = keys.count("evaluations", evaluations, MAX_RESTARTS * MAX_BUDGET)
    if not LEAST_BUDGET * restarts <= total <= MAX_BUDGET * restarts:
        raise InputError(
            f"evaluations is {total:,} for {wording.counted(restarts, 'restart')}, but each "
            f"takes from {LEAST_BUDGET} to {MAX_BUDGET:,}. Change evaluations or restarts."
        )
    return [(total + number) // restarts for number in range(restarts)]


def _folder(out: object, states: int) -> Path:
    if "://" in (path := keys.text("out", out)) or "${" in path:
        raise InputError(
            f"out is {path}, but a search takes only the plain path of a local folder."
        )
    return Path(os.path.expanduser(path.replace("{states}", str(states))))  # noqa: PTH111


def search_command(overrides: Sequence[str], config_dir: Path | None = None) -> str:
    """Run the search that conf/search.yaml and the overrides describe, and return its summary."""
    config = compose("search", {}, overrides, config_dir)
    space = Space.parse(config)
    given = [(parse_override(line).path[0], line) for line in overrides]
    for key, _ in given:
        if key in (*TWO_STATE_KEYS, *MULTI_STATE_KEYS) and key not in space.ranges:
            raise InputError(
                f"{key} means nothing with states={space.states}, whose ranges are "
                f"{', '.join(space.ranges)}. Leave it out, or change states."
            )
    budgets = _budgets(config["evaluations"], config["restarts"])
    tol = checks.positive("tol", keys.numeric("tol", config["tol"]))
    seed = keys.count("seed", config["seed"], 2**63 - 1, least=0)
    folder = _folder(config["out"], space.states)
    check_cluster(config["cluster"])

    # Where it ran and where it wrote change no result, and may name private places.
    kept = [line for key, line in given if key not in ("cluster", "out")]
    effort = {"restarts": len(budgets), "evaluations": sum(budgets), "tol": tol, "seed": seed}
    header = {
        "command": shlex.join(["lazybandit", "search", *kept]),
        "states": space.states,
        "config": space.record() | effort,
        "versions": package_versions() | {"numerics": NUMERICS_VERSION},
    }
    findings = Findings(folder, header)
    wording.say(f"Searching up to {sum(budgets):,} arms with {space.states} states.")

    from lazybandit.run.dispatch import map_unordered  # Dask is slow to import

    parts = space.slices(len(budgets))
    arguments = [(parts[n], budget, tol, (seed, n)) for n, budget in enumerate(budgets)]
    results = map_unordered(config["cluster"], run_restart, arguments)
    try:
        with signals.orderly_stop(), closing(results):
            for done, (number, found) in enumerate(results, 1):
                findings.add(number, found)
                wording.say(
                    f"{done}/{len(budgets)} restarts: {found.closest or 'no arm was defined'}"
                )
    except StoppedError as error:
        raise _SearchStoppedError(*error.args) from None
    return findings.summary()
