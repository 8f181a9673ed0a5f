"""The Slurm script and the systemd unit. Neither a real Slurm nor a running systemd takes part."""

import configparser
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rami_protos.addresses import is_listening
from tests.daemons import wait_until
from tests.ranks import mpiexec

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_slurm_script_saves_on_each_signal_and_requeues_on_the_warning(site, long_job):
    mpiexec(2)
    arguments, expected = long_job
    scontrol, calls = site.folder / "scontrol", site.folder / "scontrol.calls"
    scontrol.write_text('#!/bin/sh\necho "$@" >> scontrol.calls\n')
    scontrol.chmod(0o755)
    slurm = {"SLURM_JOB_ID": "4711", "SLURM_NTASKS": "2", "PATH": f"{site.folder}:{site.environment['PATH']}"}

    def start():
        return site.start(EXAMPLES / "slurm.sh", *arguments, env=slurm)

    script = start()
    site.wait_for_unfinished_units(script, 1)
    script.send_signal(signal.SIGUSR1)
    assert "The work is saved" in script.communicate(timeout=60)[1]
    assert calls.read_text() == "requeue 4711\n"

    saved, script = site.units(), start()
    wait_until(lambda: site.units() not in ([], saved) or script.poll() is not None)
    script.send_signal(signal.SIGTERM)
    assert "The work is saved" in script.communicate(timeout=60)[1]
    assert script.returncode == 130

    assert site.outcome(start()) == expected
    assert calls.read_text() == "requeue 4711\n"


def test_the_slurm_script_counts_its_tasks_if_slurm_does_not(site):
    (site.folder / "mpiexec").write_text('#!/bin/sh\necho "$@"\n')
    (site.folder / "mpiexec").chmod(0o755)
    site.environment.pop("SLURM_NTASKS", None)
    slurm = {"SLURM_JOB_NUM_NODES": "3", "SLURM_NTASKS_PER_NODE": "2", "PATH": f"{site.folder}:{os.environ['PATH']}"}
    output, errors = site.start(EXAMPLES / "slurm.sh", "x.fa", env=slurm).communicate(timeout=60)
    assert output.endswith("-n 6 rami infer x.fa\n"), errors


@pytest.fixture
def service(tmp_path):
    """The unit, for this installation."""
    file = tmp_path / "rami.service"
    file.write_text((EXAMPLES / file.name).read_text().replace("%h/.local/bin", str(Path(sys.executable).parent)))
    return file


def test_systemd_accepts_the_unit(service):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    process = subprocess.run(["systemd-analyze", "verify", service], capture_output=True, text=True)
    assert (process.returncode, service.name in process.stderr) == (0, False), process.stderr


def test_the_units_command_serves_until_it_is_told_to_stop(site, service):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(service)
    daemon = site.start(*shlex.split(unit["Service"]["ExecStart"]))
    wait_until(lambda: is_listening(str(site.daemon.home.socket)))
    daemon.terminate()
    # Anything but 0 would make systemd call a stop a failure.
    assert daemon.wait(60) == 0
