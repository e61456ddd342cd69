"""The subcommands. Each prints its results and returns the exit status."""

import os
from pathlib import Path

from lazybandit import wording
from lazybandit.errors import InputError

ARM_KEYS = (
    "p00 and p10, and if you like rho0=0 rho1=1 R0=0 R1=1 K=1 beta=0.99 beliefs=11 tol=1e-4. "
    "A multi-state arm takes P, R and K; a finite one P_rest, P_play, R_rest and R_play"
)


def _show(text: str) -> None:
    print(wording.printable(text), flush=True)


def sweep(words: list[str], dry_run: bool) -> int:
    from lazybandit.config.request import load_request
    from lazybandit.run import witnesses
    from lazybandit.run.estimate import describe
    from lazybandit.run.sweep import run_request
    from lazybandit.store.reading import Store
    from lazybandit.store.summary import Summary

    named = words and (os.path.isfile(os.path.expanduser(words[0])) or "=" not in words[0])  # noqa: PTH111, PTH113
    request = load_request(words[0], words[1:]) if named else load_request("demo", words)
    for remark in request.remarks:
        wording.say(f"Warning: {remark}")
    if dry_run:
        _show(describe(request))
        return 0

    run = run_request(request)
    store = Store.open(request.store)
    rows = list(Summary(store).rows())
    rows.append(
        ("Computed", f"{wording.counted(run.computed, 'cell')} in {wording.duration(run.seconds)}")
    )
    if written := witnesses.write_witnesses(store):
        rows.append(("Witnesses", f"{written:,} in {witnesses.witness_folder(request.store)}"))
    _show(wording.table([*rows, ("Store", request.store.shown)]))
    if request.report:
        report(request.store.shown, request.report)
    if run.failed:
        failed = wording.counted(run.failed, "cell")
        wording.say(f"Error: {failed} failed. The next run tries again.")
    return 1 if run.failed else 0


def status(store: str) -> int:
    from lazybandit.store.reading import Store
    from lazybandit.store.summary import Summary

    opened = Store.open(store)
    opened.verify()
    _show(wording.table([*Summary(opened).rows(), ("Store", store)]))
    return 0


def report(store: str, folder: str | Path | None) -> int:
    from lazybandit.report import write_report
    from lazybandit.store.reading import Store

    if folder is None:  # the name comes from the store, and must not lead out of reports/
        parts = Path("/", Store.open(store).attrs["name"]).parts[1:]
        folder = Path("reports", *([part for part in parts if part != ".."] or ["sweep"]))
    _show(wording.table([("Report", str(write_report(store, folder)))]))
    return 0


def export(store: str, file: str, variables: list[str]) -> int:
    from lazybandit.config.arms_file import read_arms
    from lazybandit.store.export import export

    try:
        arms = file.lower().endswith(".csv") and read_arms(Path(file).expanduser())
    except InputError:
        arms = False
    if arms:
        raise InputError(f"{file} is an arms file, and would be lost. Export to another name.")
    export(store, file, variables)
    _show(wording.table([("Exported", file)]))
    return 0


def arm(words: list[str]) -> int:
    from lazybandit.cli.one_arm import describe

    _show(describe(words))
    return 0


def search(words: list[str]) -> int:
    from lazybandit.search import search_command

    _show(search_command(words))
    return 0


def verify(file: str) -> int:
    from lazybandit.witnesses.files import verify_file

    holds, text = verify_file(file)
    _show(text)
    return 0 if holds else 1
