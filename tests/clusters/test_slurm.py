"""Sweeps on a real SLURM. Jobs are told when to misbehave, so that no test depends on speed."""

import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import lazybandit as lb
from lazybandit.clusters import connect
from tests.clusters.slurm import ask, jobs, slurm_in
from tests.clusters.small import LAZYBANDIT, assert_whole, lazybandit, sweep_file
from tests.daemons import running, until

CLUSTER = """\
cluster:
  kind: slurm
  cores: 2
  memory: 4GB
  walltime: 12:00:00
  interface: lo
  logs: job logs
"""
# Dask runs this in each worker. The first worker cancels its own job as it starts a second task.
PRELOAD = """
import os, subprocess, time
from distributed import WorkerPlugin

class Cancel(WorkerPlugin):
    done = False

    def transition(self, key, start, finish, **_):
        self.done |= finish == "memory"
        if finish == "executing" and self.done and not os.path.exists("cancelled"):
            open("cancelled", "w").close()
            subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]])
            time.sleep(300)

async def dask_setup(worker):
    await worker.plugin_add(Cancel())
"""
LAB = {
    "cluster/site.yaml": "defaults: [slurm]\nqueue: work\ncores: 2\ninterface: lo\nlogs: logs\n",
    "policy/stubborn.yaml": "_target_: mine.Stubborn\n",
    "quantity/job.yaml": "_target_: mine.Job\nfactor: 2\n",
    "mine.py": """
import os
from dataclasses import dataclass
import lazybandit as lb

@dataclass(frozen=True)
class Stubborn:
    def __call__(self, arm, beta, beliefs):
        return 0 * beliefs + arm.R0

@dataclass(frozen=True)
class Job:
    factor: int
    version = 1

    def variables(self, experiment):
        return [lb.Variable("job_number", "a multiple of the job's number")]

    def compute(self, cell):
        return {"job_number": self.factor * int(os.environ["SLURM_JOB_ID"])}
""",
}


@pytest.fixture(scope="module", autouse=True)
def slurm(tmp_path_factory):
    with slurm_in(tmp_path_factory.mktemp("slurm")):
        yield


@pytest.fixture
def new_jobs():
    """Waits until no job is left, and gives the last state of each job of this test."""
    earlier = jobs("all")

    def states():
        until(lambda: not jobs(), "the queue to empty", seconds=60)
        return [state for number, state in sorted(jobs("all").items()) if number not in earlier]

    return states


@pytest.fixture
def cluster(tmp_path):
    return {"kind": "slurm", "interface": "lo", "logs": str(tmp_path), "wait": 120}


def test_a_sweep_survives_a_cancelled_job_and_leaves_none_behind(tmp_path, new_jobs):
    (tmp_path / "cancel.py").write_text(PRELOAD)
    setup = """  setup:\n    - export DASK_DISTRIBUTED__WORKER__PRELOAD="['${PWD}/cancel.py']"\n"""
    result = lazybandit("sweep", sweep_file(tmp_path, CLUSTER + setup), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "cancelled").exists()
    assert_whole(lb.open_sweep(tmp_path / "store" / "small.zarr"))
    assert new_jobs() == ["CANCELLED", "CANCELLED"]
    assert [path.suffix for path in (tmp_path / "job logs").iterdir()] == [".log", ".log"]  # no key


def test_a_sites_profile_runs_a_users_policy_and_quantity(tmp_path, new_jobs):
    for name, text in LAB.items():
        (tmp_path / "lab" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "lab" / name).write_text(text)
    result = lazybandit(
        *("sweep", sweep_file(tmp_path), "--config-dir", "lab", "cluster=site", "report=report"),
        *("compute=[policies,job]", "policies=[myopic,stubborn]", "p00=0.1", "p10=0.9"),
        "arms=[{rho0:0.3,rho1:0.9,R0:0.2,R1:0.9},{rho0:0.3,rho1:0.9,R0:0.5,R1:0.5}]",
        f"cluster.setup=rm -rf {tmp_path}/lab/mine.py {tmp_path}/lab/__pycache__",  # not shared
        cwd=tmp_path,
    )
    assert result.returncode == 0, result.stderr
    data = lb.open_sweep(tmp_path / "store" / "small.zarr")
    assert (data.job_number == 2 * max(jobs("all"))).all()
    # It always plays the arm that pays 0.5 in both states.
    assert data.policy_value.sel(policy="stubborn").values == pytest.approx(5, abs=1e-2)
    assert len(list(tmp_path.glob("lab/cluster/logs/*.log"))) == len(new_jobs()) == 1
    assert lazybandit("export", "store/small.zarr", "all.csv", cwd=tmp_path).returncode == 0
    for file in ("report/report.html", "all.csv"):
        text = (tmp_path / file).read_text()
        assert "stubborn" in text
        assert "job_number" in text


def test_workers_are_replaced_before_their_walltime(cluster, new_jobs):
    def names():
        return [worker["name"] for worker in client.scheduler_info()["workers"].values()]

    with connect(cluster | {"walltime": "4s"}) as client:
        until(lambda: "job2" in names(), "the second job's worker")
        until(lambda: "job1" not in names(), "the first job's worker to leave")
        assert client.submit(sum, [1, 2]).result() == 3
        log = next(Path(cluster["logs"]).glob("*-job1.log"))
    assert "worker-lifetime-reached" in log.read_text()
    assert len(new_jobs()) >= 2


def test_a_job_that_is_cancelled_in_the_queue_is_replaced(cluster, new_jobs):
    def work():
        with connect(cluster | {"directives": ["--hold", "--mem-per-cpu=1G"]}) as client:
            return client.submit(sum, [1, 2]).result()

    with ThreadPoolExecutor() as pool:
        run = pool.submit(work)
        (first,) = until(jobs, "the first job")
        ask("scancel", str(first))
        (second,) = until(lambda: jobs().keys() - {first}, "its successor")
        ask("scontrol", "release", str(second))
        assert run.result() == 3
    assert len(new_jobs()) == 2


def test_a_worker_that_outgrows_its_memory_is_named_as_such(cluster, new_jobs, caplog):
    with connect(cluster | {"memory": "400MB"}) as client:
        client.submit(
            exec, "import time; held = b'x' * 500_000_000; time.sleep(60)", {}
        ).exception()
        until(lambda: "ran out of memory. Each has 400MB" in caplog.text, "the warning")
    assert len(new_jobs()) == 1


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_cancels_its_jobs(tmp_path, new_jobs, sent):
    file = sweep_file(tmp_path, CLUSTER + "  jobs: 3\n  setup: [sleep 300]\n")  # the node holds 2
    with running(LAZYBANDIT, "sweep", file, log=tmp_path / "log", cwd=tmp_path) as run:
        until(lambda: sorted(jobs().values()) == ["PENDING"] + ["RUNNING"] * 2, "three jobs")
        run.send_signal(sent)
        assert run.wait(60) != 0
    assert new_jobs() == ["CANCELLED"] * 3
    assert "Traceback" not in (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"queue": "unknown"}, "the queue refused a job: .*invalid partition"),
        ({"python": "/no/python"}, "(?s)ended without a worker.*/no/python: No such file"),
        ({"queue": "closed", "wait": 0.5}, r"no worker arrived within 0\.5 s"),
    ],
)
def test_when_no_worker_can_come_the_run_says_why(cluster, new_jobs, changes, message):
    with pytest.raises(lb.InputError, match=message), connect(cluster | changes):
        pass
    assert len(new_jobs()) <= 1
