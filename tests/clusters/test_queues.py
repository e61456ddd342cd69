"""Each queue's commands, as scripts that answer the way its manual says."""

import os

import pytest

from lazybandit import InputError
from lazybandit.clusters import connect, job_script, jobs

BANNER = "Welcome to Cluster3\n2025\n30 days to the next maintenance"
QUEUES = {
    "slurm": ("sbatch", "Submitted batch job $N", "squeue", "$N", "scancel"),
    "pbs": ("qsub", "$N.head1.example", "qstat", "Job ID  User\n----\n$N.head1 me", "qdel"),
    "sge": ("qsub", 'Your job $N (\\"x\\") has been submitted', "qstat", "  $N 0.5 x me", "qdel"),
    "lsf": ("bsub", "Job <$N> is submitted to queue <q1>.", "bjobs", "JOBID\n$N me PEND", "bkill"),
}


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "_TICK", 0.02)
    monkeypatch.setattr(jobs, "_POLL", (0, 0))

    def write(**commands):
        for name, body in commands.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)

    write(**dict.fromkeys(("squeue", "qstat", "bjobs"), "exit 1"))
    write(**dict.fromkeys(("scancel", "qdel", "bkill"), 'echo "$@" >> cancelled'))
    return write


def refusal(kind, wait=60):
    with (
        pytest.raises(InputError) as error,
        connect({"kind": kind, "interface": "lo", "wait": wait}),
    ):
        pass
    return str(error.value)


@pytest.mark.parametrize(
    ("kind", "answer", "cancelled"),
    [
        *((kind, commands[1], "42") for kind, commands in QUEUES.items()),
        ("slurm", "Submitted batch job $N on cluster c9", "--clusters=c9 42"),
        ("slurm", "$N;c9", "--clusters=c9 42"),
    ],
)
def test_only_our_job_is_cancelled_whatever_a_banner_says(
    install, tmp_path, kind, answer, cancelled
):
    install(**{QUEUES[kind][0]: f'N=42; echo "{BANNER}\n{answer}\n7 jobs are running"'})
    assert "no worker arrived" in refusal(kind, wait=0.3)
    assert (tmp_path / "cancelled").read_text() == f"{cancelled}\n"


def test_an_answer_without_a_number_cancels_nothing(install, tmp_path):
    install(sbatch="echo Welcome to Cluster3")
    assert "has no job number: 'Welcome to Cluster3'" in refusal("slurm")
    assert not (tmp_path / "cancelled").exists()


@pytest.mark.parametrize("kind", QUEUES)
@pytest.mark.parametrize("stream", [1, 2])
def test_a_refusal_keeps_its_reason(install, kind, stream):
    install(**{QUEUES[kind][0]: f"echo No such project >&{stream}; exit 255"})
    assert "the queue refused a job: No such project" in refusal(kind)


@pytest.mark.parametrize("kind", QUEUES)
def test_a_job_that_leaves_the_queue_is_replaced_but_not_for_ever(install, tmp_path, caplog, kind):
    submit, receipt, look, line, _ = QUEUES[kind]
    number = "N=$(wc -l < submitted | tr -d ' ')"
    install(
        **{
            submit: f'echo >> submitted; touch queued; {number}; echo "{receipt}"',
            look: f'[ "$1" = --version ] && exit; {number}; rm queued && echo "{line}"; exit 0',
        }
    )
    assert "job 3 ended without a worker" in refusal(kind)
    assert caplog.text.count("left the queue before it started") == 2


@pytest.mark.parametrize("listing", ["exit 1", "echo a form that we do not know"])
def test_a_queue_that_cannot_be_listed_loses_no_job(install, tmp_path, listing):
    install(qsub="echo >> submitted; echo 42.head", qstat=listing)
    assert "no worker arrived" in refusal("pbs", wait=0.5)
    assert (tmp_path / "submitted").read_text() == "\n"


@pytest.mark.parametrize(
    ("version", "resources"),
    [
        ("echo Version: 6.1.3 >&2", "nodes=1:ppn=2,mem=4096mb"),
        ("echo pbs_version = 23.06.06", "select=1:ncpus=2:mem=4"),
    ],
)
def test_torque_is_asked_in_its_own_terms(install, version, resources):
    install(qstat=version)
    assert f"#PBS -l {resources}" in job_script({"kind": "pbs", "cores": 2})
