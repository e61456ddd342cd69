"""The `lazybandit` command. Each subcommand imports what it needs, so that `--help` is quick."""

import argparse
import io
import os
import re
import signal
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

from lazybandit.cli import commands, terminal
from lazybandit.config.shipped import files_in, shipped
from lazybandit.errors import RESUME, InputError, StoppedError
from lazybandit.signals import orderly_stop
from lazybandit.wording import say

_EPILOG = """\
examples:
  lazybandit sweep
  lazybandit sweep demo beta=0.9,0.99 K=1,3,inf p00='range(0.1,1,0.1)'
  lazybandit sweep my.yaml cluster=slurm cluster.workers=64 --dry-run
  lazybandit arm p00=.2 p10=.9 rho0=.3 rho1=.9 K=3 beta=.99

exit status:
  0 when done, whatever the verdicts; 2 for bad input;
  1 when cells failed, the run could not go on, or a witness does not hold"""

_STORE = ("store", None, "STORE", "the store's path or s3:// address")
# The name of each command, what it does, and its arguments: (name, how many, as shown, help).
_COMMANDS: dict[str, tuple[Any, ...]] = {
    "sweep": (
        "compute a sweep, store it and write its report",
        ("words", "*", "[NAME | FILE] [KEY=VALUE]", "the sweep (default: demo), and changes to it"),
    ),
    "status": ("summarise a store, even one that is still being filled", _STORE),
    "report": (
        "write the report of a store",
        _STORE,
        ("folder", "?", "DIR", "default: reports/NAME"),
    ),
    "figure": (
        "write one figure or table of a store, or list them",
        _STORE,
        ("words", "*", "[NAME FILE] [KEY=VALUE]", commands.FIGURE_KEYS),
    ),
    "export": (
        "write a store as a table or as NetCDF",
        _STORE,
        ("file", None, "FILE", "ending in .csv, .parquet or .nc"),
        ("variables", "*", "VARIABLE", "export only these"),
    ),
    "arm": (
        "show the verdict and the index table of one arm",
        ("words", "*", "KEY=VALUE", commands.ARM_KEYS),
    ),
    "search": (
        "hunt for arms that are not indexable",
        ("words", "*", "KEY=VALUE", "changes to the search, such as states=3"),
    ),
    "verify": (
        "prove or reject a witness in exact arithmetic",
        ("file", None, "WITNESS.json", "as a sweep or a search writes it"),
    ),
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from lazybandit.versions import NUMERICS_VERSION, package_version

        print(f"lazybandit {package_version('lazybandit')}, numerics version {NUMERICS_VERSION}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lazybandit",
        description="Whittle indices, indexability, bounds and policies of lazy restless bandits.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for command, (purpose, *arguments) in _COMMANDS.items():
        subparser = subparsers.add_parser(command, help=purpose, description=purpose)
        for name, count, shown, text in arguments:
            subparser.add_argument(name, nargs=count, metavar=shown, help=text)
    _add_sweep_options(subparsers.choices["sweep"])
    subparsers.choices["status"].add_argument(
        "--full", action="store_true", help="check every result, even of a large store or on S3"
    )
    return parser


def _add_sweep_options(sweep: argparse.ArgumentParser) -> None:
    sweep.usage = "%(prog)s [NAME | FILE] [KEY=VALUE ...] [options]"
    sweep.formatter_class, sweep.epilog = argparse.RawDescriptionHelpFormatter, _sweep_help()
    add = sweep.add_argument
    add("--dry-run", action="store_true", help="only show the work and its cost")
    add("-c", "--cfg", choices=["job"], help="only print the resolved config")
    add("-cd", "--config-dir", metavar="DIR", help="your own policy/, quantity/ and cluster/")
    add("-cn", "--config-name", metavar="NAME", help="another way to name the sweep")
    add("-m", "--multirun", action="store_true", help="not needed: several values make an axis")
    add("--resolve", action="store_true", help=argparse.SUPPRESS)


def _sweep_help() -> str:
    """From conf/config.yaml, and from the first sentence of each shipped sweep."""
    defaults = (shipped("conf") / "config.yaml").read_text("utf-8").partition("\n\n")[2]
    lines = ["keys, with their defaults:", textwrap.indent(defaults, "  ")]
    lines += ["  cluster: " + " | ".join(files_in(shipped("conf") / "cluster")), ""]
    lines += ["shipped sweeps:"]
    for name, file in (files_in(shipped("sweeps")) | files_in(shipped("sweeps"), "*/*")).items():
        about = re.split(r"(?<=[.?])\s", file.read_text("utf-8").replace("\n#", "").lstrip("# "))[0]
        lines.append(f"  {name:<26} {textwrap.shorten(about, 100, placeholder=' ...')}")
    return "\n".join(lines).replace("%", "%%")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    parsed, later = parser.parse_known_args(argv)  # overrides may also follow an option
    options = {k: x for k, x in vars(parsed).items() if k not in ("version", "multirun", "resolve")}
    if later and ("words" not in options or any(word.startswith("-") for word in later)):
        parser.error(f"unrecognized arguments: {' '.join(later)}. Settings are written KEY=VALUE.")
    options.get("words", []).extend(later)
    with terminal.showing():
        return _run(options.pop("command"), options)


def _run(command: str, options: dict[str, Any]) -> int:
    try:
        with orderly_stop():
            status: int = getattr(commands, command)(**options)
            sys.stdout.flush()
            return status
    except (InputError, StoppedError) as error:
        say(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except (KeyboardInterrupt, SystemExit) as stop:
        say(f"Stopped. {RESUME}" if command == "sweep" else "Stopped.")
        return int(getattr(stop, "code", None) or 128 + signal.SIGINT)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        say(f"Error: {error}.")
        return 1
