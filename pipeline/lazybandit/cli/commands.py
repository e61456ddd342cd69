"""The subcommands. Each prints its results and returns the exit status."""

import json
import os
import re
from pathlib import Path
from typing import Any

from lazybandit import wording
from lazybandit.errors import InputError
from lazybandit.files.values import scalar

FIGURE_KEYS = (
    "FILE ends in .pdf, .svg or .png, or for a table in .tex, .csv or .md. A KEY is a dimension, "
    "as in K=3 or policy=whittle,myopic, or one of width=3.5in, across=AXIS, up=AXIS, "
    "versus=POLICY and foot=false"
)
ARM_KEYS = (
    "p00 and p10, or doppler and outage, and if you like rho0=0 rho1=1 R0=0 R1=1 K=1 beta=0.99 "
    "beliefs=11 tol=1e-4, rest_p00, rest_p10, rest_R0, rest_R1 and availability. A multi-state arm "
    "takes P, R, K and rho; a finite one P_rest, P_play, R_rest and R_play. witness=FILE.json "
    "writes the witness of an arm that is not indexable"
)


def _show(text: str) -> None:
    print(wording.printable(text), flush=True)


def _as_yaml(config: object) -> str:
    import yaml

    class Dumper(yaml.SafeDumper):
        def represent_data(self, data: object) -> yaml.Node:
            if isinstance(data, str) and not isinstance(scalar(data), str):  # such as '1e3'
                return self.represent_scalar("tag:yaml.org,2002:str", data, "'")
            return super().represent_data(list(data) if isinstance(data, list) else data)

        def ignore_aliases(self, data: object) -> bool:
            return True

    style: Any = {"sort_keys": False, "allow_unicode": True, "default_flow_style": None}
    return str(yaml.dump(config, Dumper=Dumper, width=100, **style)).rstrip()


def _sweep_and_overrides(words: list[str], name: str | None) -> tuple[str, list[str]]:
    if name:
        return name, words
    first = words[0] if words else "="
    if os.path.isfile(os.path.expanduser(first)):  # noqa: PTH111, PTH113
        return first, words[1:]
    if not re.match(r"~[\w.\[\]]+$|[\w.]+:\S|.*=", first):
        return first, words[1:]
    wording.say("No sweep is named, so this builds on the demo.")
    return "demo", words


def sweep(
    words: list[str],
    dry_run: bool,
    config_dir: str | None,
    config_name: str | None,
    cfg: str | None,
) -> int:
    from lazybandit.config.request import load_request, resolved_config

    source, overrides = _sweep_and_overrides(words, config_name)
    if cfg:
        _show(_as_yaml(resolved_config(source, overrides, config_dir)))
        return 0

    from lazybandit.run import witnesses
    from lazybandit.run.estimate import describe
    from lazybandit.run.summary import Summary
    from lazybandit.run.sweep import run_request
    from lazybandit.store.reading import Store

    request = load_request(source, overrides, config_dir)
    for remark in request.remarks:
        wording.warn(remark)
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


def status(store: str, full: bool) -> int:
    from lazybandit.run.summary import Summary
    from lazybandit.store.reading import Store

    _show(wording.table([*Summary(Store.open(store), full=full).rows(), ("Store", store)]))
    return 0


def report(store: str, folder: str | Path | None) -> int:
    from lazybandit.report import write_report
    from lazybandit.store.reading import Store

    if folder is None:  # the name comes from the store, and must not lead out of reports/
        parts = Path("/", Store.open(store).attrs["name"]).parts[1:]
        folder = Path("reports", *([part for part in parts if part != ".."] or ["sweep"]))
    _show(wording.table([("Report", str(write_report(store, folder)))]))
    return 0


def figure(store: str, words: list[str]) -> int:
    from lazybandit.cli.figure import run_figure

    _show(run_figure(store, words))
    return 0


def export(store: str, file: str, variables: list[str]) -> int:
    from lazybandit.store.export import export

    if file.lower().endswith(".csv") and os.path.isfile(os.path.expanduser(file)):  # noqa: PTH111, PTH113
        _keep_input(store, file)
    export(store, file, variables)
    _show(wording.table([("Exported", file)]))
    return 0


def _keep_input(store: str, file: str) -> None:
    from lazybandit.config.compose import read_table
    from lazybandit.store.reading import Store

    config = {"let": {}} | json.loads(Store.open(store).attrs["config"])
    for key, kind in (("arms", "an arms file"), ("cases", "a cases file")):
        try:
            read_table(config | {key: file}, key)
        except InputError:
            continue
        raise InputError(f"{file} is {kind}, and would be lost. Export to another name.")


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
