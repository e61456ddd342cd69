"""What a run would do, and what it would cost. No store is written and no job is submitted."""

import math
import threading
import time
from collections.abc import Iterator

import numpy as np

from lazybandit import clusters, wording
from lazybandit.config.request import Request
from lazybandit.run.plan import Plan, make_plan
from lazybandit.run.worker import Job
from lazybandit.store.layout import Array

_TRIAL_CELLS = 1000
_NOTICE, _PATIENCE = 5.0, 150.0  # seconds


def describe(request: Request) -> str:
    plan = make_plan(request)
    text = wording.table(_rows(plan))
    script = clusters.job_script(request.cluster)
    return f"{text}\n\nEach job would run:\n{script}" if script else text


def _rows(plan: Plan) -> Iterator[tuple[str, str]]:
    request, parameters = plan.request, plan.request.config.parameters
    yield "Sweep", f"{request.name}: {', '.join(request.quantities)}"
    for name, values in parameters.axes.items():
        shown = [f"{value:.10g}" for value in values[:4] + values[4:][-4:]]
        if len(values) > 8:
            shown[3:-1] = ["..."]
        yield "Axis", f"{name}: {', '.join(shown)} ({len(values):,} values)"
    for name, span in parameters.ranges.items():
        samples = wording.counted(parameters.samples or 0, "sample")
        yield "Sampled", f"{name}: {span.low:.10g} to {span.high:.10g}, {span.scale} ({samples})"
    yield "Arms", f"{plan.config.arm_count:,}"
    yield "Cells", f"{parameters.cells:,}, of which {plan.to_do:,} to do"
    if plan.to_do:
        yield "Time", _time(plan)
    dense = sum(variable.cell_bytes for variable in plan.layout.variables if not variable.sparse)
    yield "Size", f"{wording.size(dense * plan.config.parameters.cells)} before compression"
    if plan.old:
        fate = "extended" if plan.rebuilds else "resumed" if plan.to_do else "left as it is"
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
    request, parameters = plan.request, plan.request.config.parameters
    quantities = dict(request.quantities)
    if plan.old and plan.to_do == parameters.cells and plan.old.shape == plan.layout.shape:
        quantities = {n: q for n, q in quantities.items() if n not in plan.old.quantities}
    items = (quantities or request.quantities).items()
    job = Job(request.config, {1 << bit: item for bit, item in enumerate(items)})
    count, random = min(_TRIAL_CELLS, parameters.cells), np.random.default_rng(0)
    points: dict[str, Array] = {n: random.choice(v, count) for n, v in parameters.axes.items()}
    points |= {name: span.at(random.random(count)) for name, span in parameters.ranges.items()}
    everything = np.full(count, 2**16 - 1, np.uint16)
    # A first pass loads the kernels. Go on until one has run without a long halt for compiling.
    deadline = time.monotonic() + _PATIENCE
    for attempt in range(4):
        outcome = job.run(points, everything)
        cost = outcome.seconds / len(outcome.computed)
        if attempt and (outcome.seconds < _NOTICE or attempt == 3 or time.monotonic() > deadline):
            costs.append(cost)
            return
        points = {name: np.roll(values, -len(outcome.computed)) for name, values in points.items()}
