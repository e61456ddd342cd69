"""One run of a sweep: lock the store, bring it into shape, and compute what is owed."""

import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from typing import TYPE_CHECKING, NamedTuple

from lazybandit import clusters, signals, wording
from lazybandit.config.request import Request
from lazybandit.errors import InputError, StoppedError
from lazybandit.run.pending import Pending
from lazybandit.run.plan import Plan, check_cell_size, make_plan
from lazybandit.run.progress import Progress
from lazybandit.run.worker import pack_job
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
    start, place = time.monotonic(), request.store
    check_cell_size(Plan(request, request.config, request.quantities).layout)
    with signals.orderly_stop(), ExitStack() as stack:
        try:
            confirm = stack.enter_context(locked(place))
        except OSError as error:
            raise InputError(
                f"store is {place.shown}, which cannot be written: {error.strerror or error}. "
                "Choose another store=PATH."
            ) from None
        plan, store = _prepare(request)
        ledger = _compute(plan, store, confirm, client)
    return Run(ledger.finished, ledger.failed, time.monotonic() - start)


def _prepare(request: Request) -> tuple[Plan, Store]:
    place = request.store
    try:
        place.recover()
        plan = make_plan(request)
        cells = request.config.parameters.cells
        wording.say(f"{request.name}: {wording.counted(cells, 'cell')}, {plan.to_do:,} to compute.")
        store = plan.carry_out()
        remove_partial_files(store)
    except OSError as error:
        with suppress(OSError):
            place.recover()  # a half-built successor would only keep the disk full
        raise StoppedError.in_writing(place.shown, error) from error
    return plan, store


def _compute(
    plan: Plan, store: Store, confirm: Callable[[], None], client: "Client | None"
) -> Pending:
    request = plan.request
    ledger = Pending(store, plan.layout, plan.selection(plan.config.parameters), confirm)
    if plan.to_do:
        bits = {1 << store.quantities.index(item[0]): item for item in request.quantities.items()}
        job = pack_job(plan.config, bits)
        with (
            Progress(plan.to_do) as progress,
            nullcontext(client) if client else clusters.connect(request.cluster) as connected,
        ):
            from lazybandit.run.dispatch import Dispatcher

            Dispatcher(connected, ledger, job, progress, float(request.cluster["wait"])).run()
    return ledger
