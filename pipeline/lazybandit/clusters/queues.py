"""Submit, list and cancel jobs with a queue's own commands.

dask-jobqueue would take the first digits of a welcome banner for the job's number, and drop LSF's
reason for a refusal.
"""

import os
import re
import subprocess
import tempfile
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import psutil

_SECONDS = 300  # for a submission, which sbatch retries while its controller is busy


class QueueError(Exception):
    """A queue's command failed. The message is what it said."""


class Ticket(NamedTuple):
    number: str
    cluster: str = ""  # SLURM's, where --clusters chose one


class Queue(NamedTuple):
    submit_command: str
    receipt: str  # how that command gives the job's number, unless it prints the number alone
    cancel_command: str
    list_command: str  # begins a line with the number of each of the user's jobs

    def submit(self, script: str) -> Ticket:
        with tempfile.NamedTemporaryFile("w", suffix=".sh") as file:
            file.write(script)
            file.flush()
            if self.submit_command == "bsub":  # it reads directives only from standard input
                answer = _ask([self.submit_command], script, _SECONDS)
            else:
                answer = _ask([self.submit_command, file.name], "", _SECONDS)
        for pattern in (self.receipt, r"^ *(\d+)(?:;(\S+))? *$"):
            if found := list(re.finditer(pattern, answer, re.MULTILINE)):
                return Ticket(*found[-1].groups(""))
        raise QueueError(f"its answer has no job number: {answer.strip()[-500:]!r}")

    def cancel(self, tickets: Collection[Ticket]) -> None:
        for cluster in {ticket.cluster for ticket in tickets}:
            numbers = [ticket.number for ticket in tickets if ticket.cluster == cluster]
            with suppress(QueueError):  # some have ended
                _ask([self.cancel_command, *_on(cluster), *numbers], "", _SECONDS)

    def listed(self, cluster: str) -> set[Ticket]:
        answer = _ask(
            [*self.list_command.split(), "-u", psutil.Process().username(), *_on(cluster)]
        )
        return {Ticket(n, cluster) for n in re.findall(r"^ *(\d+)", answer, re.MULTILINE)}


QUEUES = {
    "slurm": Queue(
        "sbatch", r"Submitted batch job (\d+)(?: on cluster (\S+))?", "scancel", "squeue -ah -o %i"
    ),
    "pbs": Queue("qsub", r"^ *(\d+)\.[A-Za-z][\w.-]* *$", "qdel", "qstat"),
    "sge": Queue("qsub", r"Your job (\d+)", "qdel", "qstat"),
    "lsf": Queue("bsub", r"Job <(\d+)> is submitted", "bkill", "bjobs"),
}


def is_torque() -> bool:
    """Torque has PBS's commands. It answers `Version: 6.1`, where PBS has `pbs_version = 23`."""
    with suppress(QueueError):
        answer = _ask(["qstat", "--version"])
        return bool(re.search(r"(?im)^\s*version:|torque", answer))
    return False


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _ask(command: list[str], text: str = "", seconds: float = 20) -> str:
    # A user's defaults for squeue could hide our jobs.
    env = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        done = subprocess.run(
            command, input=text, capture_output=True, errors="replace", timeout=seconds, env=env
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise QueueError(str(error)) from None
    if done.returncode:
        said = f"{done.stdout.strip()[-500:]}\n{done.stderr.strip()[-1000:]}".strip()
        raise QueueError(said or "no reason given")
    return f"{done.stdout}\n{done.stderr}"
