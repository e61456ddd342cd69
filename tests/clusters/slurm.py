"""A real SLURM of one node, which lives in a temporary folder."""

import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.daemons import free_port, listening, running, until

CONF = """\
ClusterName=test
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthInfo=socket={folder}/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
NodeName=n1 NodeHostname={host} NodeAddr={address} CPUs=4 RealMemory=16000
PartitionName=work Nodes=n1 Default=YES State=UP
PartitionName=closed Nodes=n1 State=DOWN
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


def jobs(states="pending,running,completing"):
    """The state of each job, by its number."""
    lines = ask("squeue", "--noheader", f"--states={states}", "--format=%i %T").splitlines()
    return {int(number): state for number, state in map(str.split, lines)}


@contextmanager
def slurm_in(folder):
    if not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        pytest.skip("SLURM is missing (on Debian: slurmctld slurmd slurm-client munge)")
    if os.geteuid() != 0:
        pytest.skip("SLURM's daemons need root")
    host = socket.gethostname().split(".")[0]
    if not (address := socket.gethostbyname(host)).startswith("127."):
        pytest.skip(f"SLURM would listen beyond loopback, since {host} is {address}")
    (folder / "spool").mkdir()
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o400)
    ports = free_port(), free_port()
    conf = folder / "slurm.conf"
    conf.write_text(CONF.format(host=host, address=address, ports=ports, folder=folder))
    files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
    with ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(conf))

        def start(name, *options):
            return stack.enter_context(running(name, *options, log=folder / f"{name}.log"))

        start("munged", "-F", "-f", f"--socket={folder}/munge.sock", *files)
        until((folder / "munge.sock").exists, "munged")
        daemons = []
        for command in (("slurmctld", "-D"), ("slurmd", "-D", "-N", "n1")):
            daemons += until(lambda pid=start(*command).pid: listening(pid), command[0])  # noqa: B008
        assert {place.ip for place in daemons} == {address}
        until(lambda: ask("sinfo", "-h", "-p", "work", "-o", "%t") == "idle", "the node")
        try:
            yield
        finally:
            for number in jobs():
                ask("scancel", str(number))
            until(lambda: not jobs(), "the jobs to end")
