"""Settings and job scripts."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from lazybandit import InputError
from lazybandit.clusters import check_cluster, connect, expected_workers, job_script
from lazybandit.files.yaml import read_yaml

CONF = Path(__file__).parents[2] / "conf" / "cluster"
JOB = {"queue": "long", "account": "proj7", "cores": 8, "memory": "16GB", "walltime": "1-12:00:00"}
HEADERS = {
    "slurm": ("#SBATCH", "-p long|-A proj7|-n 1|--cpus-per-task=8|--mem=16384M|-t 36:00:00"),
    "pbs": ("#PBS", "-q long|-A proj7|-l select=1:ncpus=8:mem=16GB|-l walltime=36:00:00|-j oe"),
    "sge": ("#$", "-q long|-P proj7|-pe smp 8|-l mem_free=2048M|-l h_rt=36:00:00|-S /bin/bash"),
    "lsf": ("#BSUB", '-q long|-P "proj7"|-n 8|-R "span[hosts=1]"|-M 16384|-W 36:00'),
}


def settings(kind, **changes):
    return read_yaml(CONF / f"{kind}.yaml") | changes


def option(script, name):
    words = shlex.split(script.splitlines()[-1])
    return words[words.index(name) + 1]


@pytest.mark.parametrize("kind", HEADERS)
def test_the_job_script_asks_for_what_was_set(kind, tmp_path, monkeypatch):
    (tmp_path / "lsf.conf").write_text("LSF_UNIT_FOR_LIMITS=MB\n")
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    prefix, wanted = HEADERS[kind]
    logs = tmp_path / "my logs"
    script = job_script(settings(kind, **JOB, logs=str(logs), directives=["-x", f"{prefix} -y"]))
    header = script[: script.index("\ntrap ")].splitlines()  # queues read no further than this
    for directive in (*wanted.split("|"), "-x", "-y", f'-o "{logs}/RUN-JOB.log"'):
        assert f"{prefix} {directive}" in header
    assert (option(script, "--nworkers"), option(script, "--nthreads")) == ("8", "1")
    assert not logs.exists()


@pytest.mark.parametrize("kind", HEADERS)
def test_the_job_script_runs_the_setup_lines_and_then_the_workers(kind, tmp_path):
    folder = tmp_path / "l'été (2)"
    (folder / "RUN").mkdir(parents=True)
    python = folder / "python"
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$GREETING" "$@"\n')
    python.chmod(0o755)
    setup = ["WORD=hello", 'export GREETING="${WORD} 100%"']
    script = job_script(settings(kind, setup=setup, python=str(python), logs=str(folder)))
    seen = subprocess.check_output(["bash", "-e"], input=script, text=True).splitlines()
    assert seen[:4] == ["hello 100%", "-m", "distributed.cli.dask_worker", "tls://SCHEDULER:PORT"]
    assert seen[seen.index("--tls-key") + 1] == str(folder / "RUN" / "tls.pem")
    assert (folder / "RUN" / "JOB").exists()  # the mark of a job that has ended


@pytest.mark.parametrize(
    ("walltime", "seconds"),
    [
        ("00:10:00", 600),
        ("12:00:00", 43200),
        ("90m", 5400),
        ("1.5h", 5400),
        ("30-0:00:00", 2592000),
    ],
)
def test_workers_leave_shortly_before_the_walltime(walltime, seconds):
    script = job_script(settings("slurm", walltime=walltime))
    life, stagger = (float(option(script, f"--lifetime{end}")[:-1]) for end in ("", "-stagger"))
    assert 0.75 * seconds < life - stagger < life + stagger <= seconds - 60


def test_a_job_script_leaves_ctrl_c_and_the_home_folder_alone(tmp_path):
    code = f"""
import signal
from lazybandit.clusters import job_script
job_script({settings("lsf")})
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    env = os.environ | {"DASK_CONFIG": str(tmp_path / "dask")}
    subprocess.run([sys.executable, "-c", prelude + code], env=env, cwd=tmp_path, check=True)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kind", "directive", "option_name"),
    [
        ("slurm", "--mem-per-cpu=3G", "--mem"),
        ("slurm", "--qos=long --mem-per-gpu 3G", "--mem"),
        ("slurm", "--mem=0", "--mem"),
        ("slurm", "--cpus-per-gpu=4", "--cpus"),
        ("pbs", "-l nodes=1:ppn=4", "=1:"),
        ("pbs", "-l select=1:ncpus=4:ngpus=1", "=1:"),
        ("pbs", "-l mem=9gb", "mem="),
        ("sge", "-l mem_free=3G", "mem_free"),
        ("lsf", "-M 9000", "-M"),
    ],
)
def test_a_directive_replaces_ours(kind, directive, option_name):
    script = job_script(settings(kind, directives=[directive]))
    lines = [line for line in script.splitlines() if line.startswith("#") and option_name in line]
    assert lines == [f"{HEADERS[kind][0]} {directive}"]


def test_workers_get_the_memory_that_a_directive_asks_for():
    script = job_script(settings("slurm", directives=["--mem-per-cpu=3G"]))
    assert option(script, "--memory-limit") == "3.00GiB"


def test_the_number_of_workers():
    assert expected_workers(settings("local", workers=3)) == 3
    assert expected_workers(settings("slurm", jobs=5, cores=8)) == 40
    assert expected_workers(settings("slurm", workers=9, cores=4)) == 12
    assert job_script(settings("local")) is None


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("local", {"workers": 0}, "cluster.workers is 0, but it must be a whole number"),
        ("local", {"workers": 10**6}, "the limit is 4,096"),
        ("local", {"wokers": 2}, "cluster.wokers is not a key of cluster=local. Did you mean work"),
        ("local", {"_target_": "os.system"}, "cluster._target_ is not a key"),
        ("local", {"wait": -1}, "cluster.wait is -1"),
        ("scheduler", {}, "needs either cluster.address"),
        ("scheduler", {"address": "127.0.0.1"}, "must be tcp://HOST:PORT"),
        ("scheduler", {"address": "127.0.0.1:1", "tls_key": "no.pem"}, "there is no such file"),
        ("slurm", {"walltime": "12:00"}, "cluster.walltime is 12:00, but it must be hours:"),
        ("slurm", {"partition": "a"}, "Did you mean queue"),
        ("local", {"jobs": 4}, "It is one of slurm, pbs, sge, lsf"),
        ("slurm", {"walltime": 30}, "cluster.walltime is 30"),
        ("slurm", {"memory": 4}, "cluster.memory is 4, but it must be like 4GB"),
        ("slurm", {"memory": "500MB"}, "leaves 125MB for each of a job's 4 workers"),
        ("slurm", {"directives": ["--mem-per-cpu=100"]}, "has --mem-per-cpu=100, which leaves"),
        ("slurm", {"jobs": 2, "workers": 2}, "are both given"),
        ("slurm", {"setup": [{"echo a": "b"}]}, "list of lines in quotes"),
        # Only `setup` may add a command to a job.
        ("slurm", {"queue": "a\nid"}, "cluster.queue .* one line"),
        ("pbs", {"directives": ["-x\nid"]}, "cluster.directives .* one line"),
        ("sge", {"interface": "lo;id"}, "cluster.interface .* signs of the shell"),
        ("lsf", {"logs": "$(id)"}, r"cluster.logs .* cannot hold '\$'"),
    ],
)
def test_a_wrong_setting_is_refused(kind, changes, message):
    with pytest.raises(InputError, match=message):
        check_cluster(settings(kind, **changes))


def test_a_machine_without_the_queue_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs the command qsub"), connect(settings("pbs")):
        pass
