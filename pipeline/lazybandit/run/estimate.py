"""What a run would do, and what it would cost. No store is written and no job is submitted."""

import math
import threading
import time
from collections.abc import Iterator

import numpy as np

from lazybandit import clusters, wording
from lazybandit.config.request import Request
from lazybandit.run.continuation import make_plan
from lazybandit.run.plan import Plan
from lazybandit.run.worker import Job
from lazybandit.store.layout import label_text

_TRIAL_CELLS, _TRIAL_SECONDS = 1000, 2.0
_NOTICE, _PATIENCE = 5.0, 150.0  # seconds


def describe(request: Request) -> str:
    plan = make_plan(request)
    text = wording.table(_rows(plan))
    script = clusters.job_script(request.cluster)
    return f"{text}\n\nEach job would run:\n{script}" if script else text


def _rows(plan: Plan) -> Iterator[tuple[str, str]]:
    request, experiment = plan.request, plan.request.experiment
    yield "Sweep", f"{request.name}: {', '.join(request.quantities)}"
    for factor in (factor for factor in experiment.factors if factor.dim != "sample"):
        shown = [*map(label_text, (*factor.labels[:4], *factor.labels[4:][-4:]))]
        if len(factor) > 8:
            shown[3:-1] = ["..."]
        yield "Axis", f"{factor.dim}: {', '.join(shown)} ({wording.counted(len(factor), 'value')})"
    for name, span in experiment.ranges.items():
        samples = wording.counted(experiment.samples or 0, "sample")
        yield "Sampled", f"{name}: {span.low:.10g} to {span.high:.10g}, {span.scale} ({samples})"
    for name, formula in experiment.formulas.items():
        yield "Formula", f"{name} = {formula}"
    yield "Arms", f"{experiment.arm_count:,}"
    yield "Cells", f"{experiment.cells:,}, of which {plan.to_do:,} to do"
    if plan.to_do:
        yield "Time", _time(plan)
    dense = sum(variable.cell_bytes for variable in plan.layout.variables if not variable.sparse)
    yield "Size", f"{wording.size(dense * plan.experiment.cells)} before compression"
    for fault in plan.old.faults[:1] if plan.old else ():
        yield "Damage", fault
    if plan.old:
        fate = "refreshed" if request.refresh else "extended" if plan.rebuilds else "resumed"
        fate = fate if plan.to_do else "repaired" if plan.old.faults else "left as it is"
    else:
        fate = "created" if request.store.whole().vacant() else "replaced"
    yield "Store", f"{request.store.shown} would be {fate}"


def _time(plan: Plan) -> str:
    """Time some cells here, in a thread that can be left behind if they are too slow."""
    costs: list[float] = []
    thread = threading.Thread(target=_try_cells, args=(plan, costs), daemon=True)
    thread.start()
    thread.join(_NOTICE)
    if thread.is_alive() and not costs:
        wording.say("Timing a few cells. Kernels compile on first use, in about a minute.")
        thread.join(_PATIENCE)
    workers = min(clusters.expected_workers(plan.request.cluster), plan.to_do)
    cost = costs[-1] if costs else _PATIENCE
    total = wording.duration(cost * math.ceil(plan.to_do / workers))
    each = f"{cost * 1000:.3g} ms" if cost < 1 else wording.duration(cost)
    return (
        f"{'about' if costs else 'over'} {total} on {wording.counted(workers, 'worker')}, "
        f"plus start-up ({each} a cell)"
    )


def _try_cells(plan: Plan, costs: list[float]) -> None:
    """Append ever better estimates of the seconds that a cell takes."""
    experiment, wanted = plan.request.experiment, _wanted_parts(plan)
    job = Job(plan.experiment, plan.steps)
    points = plan.experiment.trial_points(count := min(_TRIAL_CELLS, experiment.cells), plan.asked)
    # A first pass loads the kernels. Go on until one has run without a long halt for compiling.
    deadline = time.monotonic() + _PATIENCE
    for attempt in range(4):
        start = time.monotonic()
        done = len(job.run(points, np.tile(wanted, (count, 1)), _TRIAL_SECONDS).computed)
        now = time.monotonic()
        if attempt and (now - start < _NOTICE or attempt == 3 or now > deadline):
            costs.append((now - start) / done)
            return
        points = {name: np.roll(values, -done) for name, values in points.items()}


def _wanted_parts(plan: Plan) -> list[bool]:
    """Where the store has all of the cells, they need only the parts that are new to it."""
    parts = [(step, label) for step in plan.steps for label in step.section.parts]
    wanted = [label in step.parts for step, label in parts]
    if plan.old and plan.old.store.shape == plan.layout.shape:
        stored = {(section.name, label) for section in plan.old.kept for label in section.parts}
        new = [(step.section.name, label) not in stored for step, label in parts]
        return new if any(new) else wanted
    return wanted
