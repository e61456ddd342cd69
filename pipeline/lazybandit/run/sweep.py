"""One run of a sweep: lock the store, bring it into shape, and compute what it lacks."""

import time
from contextlib import ExitStack, nullcontext, suppress
from typing import TYPE_CHECKING, NamedTuple

from lazybandit import clusters, signals, wording
from lazybandit.config.request import Request
from lazybandit.errors import InputError, StoppedError
from lazybandit.run.continuation import make_plan
from lazybandit.run.pending import Pending
from lazybandit.run.plan import Plan, fresh_plan
from lazybandit.run.progress import Progress
from lazybandit.store.lock import locked
from lazybandit.store.reading import Store
from lazybandit.store.writing import remove_partial_files

if TYPE_CHECKING:
    from distributed import Client


class Run(NamedTuple):
    computed: int  # cells, the failed ones included
    failed: int
    seconds: float


def run_request(request: Request, client: "Client | None" = None) -> Run:
    """Fill the store with what is asked for, on `client` or else on the request's cluster."""
    start, location = time.monotonic(), request.store
    fresh_plan(request)  # refuses what no store can hold, before the lock makes any folder
    with signals.orderly_stop(), ExitStack() as stack:
        try:
            confirm = stack.enter_context(locked(location))
        except OSError as error:
            raise InputError(
                f"store is {location.shown}, which cannot be written: {error.strerror or error}. "
                "Choose another store=PATH."
            ) from None
        plan, job, store = _prepare(request)
        pending = Pending(store, plan.selection(plan.asked), plan.experiment.inputs, confirm)
        if plan.old and not plan.rebuilds:
            pending.repair(plan.old.damaged)
        if plan.to_do:
            _compute(plan, job, pending, client)
    return Run(pending.finished, pending.failed, time.monotonic() - start)


def _prepare(request: Request) -> tuple[Plan, bytes, Store]:
    location = request.store
    try:
        location.recover()
        plan = make_plan(request)
        job = plan.job()
        for fault in plan.old.faults[:1] if plan.old else ():
            wording.warn(f"{location.shown} is damaged: {fault}. What is lost is computed again.")
        cells = wording.counted(request.experiment.cells, "cell")
        wording.say(f"{request.name}: {cells}, {plan.to_do:,} to compute.")
        store = plan.carry_out()
        remove_partial_files(store)
    except OSError as error:
        with suppress(OSError):
            location.recover()  # a half-built successor would only keep the disk full
        raise StoppedError.in_writing(location.shown, error) from error
    return plan, job, store


def _compute(plan: Plan, job: bytes, pending: Pending, client: "Client | None") -> None:
    cluster = plan.request.cluster
    with (
        Progress(plan.to_do) as progress,
        nullcontext(client) if client else clusters.connect(cluster) as connected,
    ):
        from lazybandit.run.dispatch import compute_cells

        compute_cells(connected, pending, job, progress, float(cluster["wait"]))
