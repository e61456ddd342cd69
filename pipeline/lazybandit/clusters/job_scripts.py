"""The settings of a job queue, and the job that dask-jobqueue makes of them."""

import math
import re
import shlex
import signal
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lazybandit.clusters import common, queues
from lazybandit.errors import InputError

LEAST_MEBIBYTES = 400  # for a worker, which holds Dask, Numba and its compiler before any cell

_CLOCK = re.compile(r"(?:(\d{1,3})-)?(\d{1,4}):([0-5]\d):([0-5]\d)")
_SPAN = re.compile(r"(\d{1,6}(?:\.\d+)?) ?([smhd])")
_MEMORY = re.compile(r"(\d{1,9}(?:\.\d+)?) ?([mgt])(?:i?b)?", re.IGNORECASE)
_WORD = re.compile(r"[\w.,:@%+=/-]+")  # needs no quotes, in a directive or in a shell
_UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
# A directive of the user's, and the one of ours that a queue would refuse beside it.
_REPLACES = {
    "slurm": [(r" --mem(-per-[cg]pu)?[= ]", "--mem="), (" --cpus-per-gpu", "--cpus-per-task=")],
    "pbs": [(r"[ ,](select|nodes|ncpus|procs)=", ours) for ours in ("-l select=", "-l nodes=")],
    "sge": [(r"[ ,](mem_free|mf)=", "mem_free=")],
    "lsf": [(r" -M\b", " -M "), (r"span\[", "span[")],
}


@dataclass
class JobSettings:
    kind: str
    queue: str | None = None
    account: str | None = None
    cores: int = 1
    memory: str | None = None
    walltime: str = "01:00:00"
    jobs: int | None = None
    workers: int | None = None
    setup: Sequence[str] = ()
    directives: Sequence[str] = ()
    python: str | None = None
    interface: str | None = None
    host: str | None = None
    logs: str = "outputs/logs"
    dashboard: int | None = None
    wait: float = 3600

    def __post_init__(self) -> None:
        for key in ("queue", "account", "interface", "host"):
            if (value := getattr(self, key)) is not None:
                setattr(self, key, _word(key, value))
        self.logs = _folder(self.logs)
        self.python = sys.executable if self.python is None else common.line("python", self.python)
        self.setup = _lines("setup", self.setup)
        self.directives = [
            re.sub(r"^#\S+\s+", "", common.line("directives", directive))
            for directive in _lines("directives", self.directives)
        ]
        self.cores = common.count("cores", self.cores, 4096)
        self.job_count = self._job_count()
        self.mebibytes = self._memory()
        self.seconds = _seconds(self.walltime)
        # Workers leave early by a margin, since set-up lines and imports use walltime too.
        margin = min(0.15 * self.seconds, 600)
        self.lifetime, self.stagger = self.seconds - margin, margin / 3
        self.dashboard = common.dashboard_port(self.dashboard)
        self.wait = common.seconds("wait", self.wait)
        if not (find_spec("dask_jobqueue") and find_spec("cryptography")):
            raise InputError(
                f"cluster={self.kind} needs the extra `jobqueue`. "
                "Install it with `pip install dask-jobqueue cryptography`."
            )

    def _job_count(self) -> int:
        if self.workers is None:
            return 1 if self.jobs is None else common.count("jobs", self.jobs, 10_000)
        if self.jobs is not None:
            raise InputError("cluster.jobs and cluster.workers are both given. Set one to null.")
        return math.ceil(common.count("workers", self.workers) / self.cores)

    def _directive(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, " " + " ".join(self.directives))

    def _memory(self) -> int:
        """A job's mebibytes, which its workers share evenly."""
        source, total = f"cluster.memory is {self.memory}", 2048 * self.cores
        if self.memory is not None:
            total = _mebibytes(self.memory)
        elif found := self._directive(r" --mem(-per-cpu)?[= ]([1-9]\d*)([MGTmgt]?)[Bb]?\b"):
            source = f"cluster.directives has{found[0]}"
            total = _mebibytes(found[2] + (found[3] or "M")) * (self.cores if found[1] else 1)
        if total < LEAST_MEBIBYTES * self.cores:
            raise InputError(
                f"{source}, which leaves {total // self.cores}MB for each of a job's {self.cores} "
                f"workers, but one needs at least {LEAST_MEBIBYTES}MB of memory. "
                f"Ask for {self.cores}GB, or lower cluster.cores."
            )
        return total

    @property
    def size(self) -> int:
        return self.job_count * self.cores

    def sample_script(self) -> str:
        return self.script("tls://SCHEDULER:PORT", "JOB", Path(self.logs, "RUN"))

    def script(self, address: str, name: str, folder: Path) -> str:
        """One job's script. `folder` holds the run's TLS key, and a mark for ended jobs."""
        key = shlex.quote(str(folder / "tls.pem"))
        mark = shlex.join(["touch", str(folder / name)])
        settings = (
            f"export {_variable(setting)}={shlex.quote(str(value))}"
            for setting, value in common.WORKER_SETTINGS.items()
        )
        options = {
            "job_name": "lazybandit",
            "queue": self.queue,
            "cores": self.cores,
            "processes": self.cores,
            "memory": f"{self.mebibytes}MiB",
            "interface": self.interface,
            "python": shlex.quote(str(self.python)),
            "job_script_prologue": [f"trap {shlex.quote(mark)} EXIT", *settings, *self.setup],
            "worker_extra_args": [
                f"--lifetime {self.lifetime:.1f}s --lifetime-stagger {self.stagger:.1f}s",
                "--no-dashboard --dashboard-address 127.0.0.1:0",
                f"--protocol tls --tls-ca-file {key} --tls-cert {key} --tls-key {key}",
            ],
        }
        job = getattr(_jobqueue(self.kind), f"{self.kind.upper()}Job")(
            address, name=name, **options, **self._dialect(log_file(folder, name))
        )
        return str(job.job_script())

    def _dialect(self, log: Path) -> dict[str, Any]:
        """What each queue spells in its own way."""
        minutes, seconds = divmod(self.seconds, 60)
        # dask-jobqueue's own directive for logs cannot hold a space.
        directives = [f"-o {log}" if _WORD.fullmatch(str(log)) else f'-o "{log}"']
        options: dict[str, Any] = {
            "account" if self.kind in ("slurm", "pbs") else "project": self.account,
            "walltime": f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}",
        }
        if self.kind == "slurm":
            options["job_mem"] = f"{self.mebibytes}M"
        elif self.kind == "pbs":
            directives.append("-j oe")
            if self._directive(r"[ ,]mem=") or self._is_torque:  # neither goes with select=
                memory = "" if self._directive(r"[ ,]p?mem=") else f",mem={self.mebibytes}mb"
                options["resource_spec"] = f"nodes=1:ppn={self.cores}{memory}"
        elif self.kind == "lsf":
            options["mem"] = _lsf_bytes(self.mebibytes)
            options["walltime"] = "{:02}:{:02}".format(*divmod(math.ceil(self.seconds / 60), 60))
        elif self.kind == "sge":  # dask-jobqueue asks it for neither cores nor memory
            directives.append("-S /bin/bash")
            if self.cores > 1 and not any(line.startswith("-pe") for line in self.directives):
                directives.append(f"-pe smp {self.cores}")
            options["resource_spec"] = f"mem_free={math.ceil(self.mebibytes / self.cores)}M"
        replaced = [ours for theirs, ours in _REPLACES[self.kind] if self._directive(theirs)]
        return options | {
            "job_extra_directives": [*directives, *self.directives],
            "job_directives_skip": replaced,
        }

    @cached_property
    def _is_torque(self) -> bool:
        return queues.is_torque()


@cache
def _jobqueue(kind: str) -> Any:
    """Left alone, this import makes Ctrl-C exit with status 0, and writes into the home folder."""
    import dask
    import distributed  # noqa: F401  (imported first, since it needs the real functions)

    kept = signal.signal, dask.config.ensure_file
    signal.signal = dask.config.ensure_file = lambda *_, **__: None  # type: ignore[assignment]
    try:
        return import_module(f"dask_jobqueue.{kind}")
    finally:
        signal.signal, dask.config.ensure_file = kept


def _variable(setting: str) -> str:
    """The environment variable for one of Dask's settings."""
    return "DASK_" + setting.upper().replace(".", "__").replace("-", "_")


def log_file(folder: Path, name: str) -> Path:
    """A job's log lies beside the run's folder, which it outlasts."""
    return folder.with_name(f"{folder.name}-{name}.log")


def _lsf_bytes(mebibytes: int) -> float:
    """LSF counts in powers of 1024, but dask-jobqueue divides by those of 1000."""
    import dask

    detected = _jobqueue("lsf").lsf_detect_units()
    unit = dask.config.get("jobqueue.lsf.lsf-units") or detected
    power = 1 + "kmgtpe".index(unit[0].lower())
    return float(mebibytes * 2**20 * 1000**power / 1024**power)


def _folder(value: object) -> str:
    path = Path(common.line("logs", value)).expanduser().absolute()
    if found := re.search(r'["$`\\%]|[^\S ]', str(path)):
        raise InputError(
            f"cluster.logs is {str(path)!r}, but a job's header cannot hold {found[0]!r}. "
            "Choose another folder."
        )
    return str(path)


def _word(key: str, value: object) -> str:
    text = str(value) if type(value) is int else common.line(key, value)
    if not _WORD.fullmatch(text):
        raise InputError(
            f"cluster.{key} is {value!r}, but a job script cannot hold spaces, quotes or "
            "other signs of the shell here."
        )
    return text


def _lines(key: str, value: object) -> list[str]:
    lines = [] if value is None else value.splitlines() if isinstance(value, str) else value
    if not isinstance(lines, Sequence) or not all(isinstance(line, str) for line in lines):
        raise InputError(f"cluster.{key} is {value!r}, but it must be a list of lines in quotes.")
    return list(lines)


def _mebibytes(memory: object) -> int:
    """As queues count, in which 4G and 4GB are both 4096 MiB."""
    found = _MEMORY.fullmatch(str(memory))
    if not found or float(found[1]) == 0:
        raise InputError(f"cluster.memory is {memory!r}, but it must be like 4GB or 2500MB.")
    return math.ceil(float(found[1]) * (1 << 10 * "mgt".index(found[2].lower())))


def _seconds(walltime: object) -> int:
    """Queues disagree on what 12:00 and 30 mean, so neither is accepted."""
    total = 0
    if clock := _CLOCK.fullmatch(str(walltime)):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    elif span := _SPAN.fullmatch(str(walltime)):
        total = round(float(span[1]) * _UNITS[span[2]])
    if total <= 0:
        raise InputError(
            f"cluster.walltime is {walltime}, but it must be hours:minutes:seconds, such as "
            "12:00:00 or 2-00:00:00, or have a unit, such as 90m, 12h or 2d."
        )
    return total
