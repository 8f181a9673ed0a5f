"""Real `rami` commands under a real launcher, on a job that has every kind of unit."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import pytest

from tests.daemons import RAMI, Daemon, wait_until
from tests.ranks import mpiexec


class Site:
    """A folder to run commands in. Each has a process group of its own, as a batch job has."""

    def __init__(self, folder):
        self.daemon = Daemon(folder)
        self.folder = self.daemon.folder
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.environment = {**self.daemon.environment, "PATH": path, "MPIEXEC_TIMEOUT": "600"}
        self._processes = []

    def start(self, *command, env=None):
        self._processes.append(
            subprocess.Popen(
                list(map(str, command)),
                cwd=self.folder,
                env={**self.environment, **(env or {})},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
        )
        return self._processes[-1]

    def rami(self, ranks, *arguments, **options):
        """With no ranks, without a launcher."""
        return self.start(*(mpiexec(ranks) if ranks else ()), *RAMI, *arguments, **options)

    @staticmethod
    def outcome(process):
        """All of a finished command's summary that must not depend on how it ran."""
        output, errors = process.communicate(timeout=600)
        assert process.returncode == 0, errors
        summary = json.loads(output)
        searches = [(search["start"], search["log_likelihood"]) for search in summary["searches"]]
        return searches, *(summary[key] for key in ("tree", "model", "log_likelihood", "difficulty", "support"))

    def units(self):
        """Whether each unit in the standalone job's checkpoint has finished, and its state or result."""
        for file in self.folder.glob("*.rami.sqlite"):
            with (
                suppress(sqlite3.OperationalError),
                closing(sqlite3.connect(f"file:{file}?mode=ro", uri=True)) as store,
            ):
                return store.execute("SELECT finished, data FROM units ORDER BY key").fetchall()
        return []

    def wait_for_unfinished_units(self, process, count):
        wait_until(lambda: sum(not done for done, _ in self.units()) >= count or process.poll() is not None, 600)
        assert process.poll() is None, process.communicate()

    def close(self):
        for process in self._processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


@pytest.fixture
def site(tmp_path):
    with closing(Site(tmp_path)) as site:
        yield site


def _with_serial_outcome(folder, *arguments):
    arguments = (*arguments, "--json", "--quiet", "--standalone")
    with closing(Site(folder)) as site:
        return arguments, site.outcome(site.rami(0, "infer", *arguments, "--threads=1"))


@pytest.fixture(scope="session")
def varied_job(tmp_path_factory):
    """The arguments of `rami infer` for candidates, searches and replicates, and the outcome on one thread."""
    example = Path(__file__).parents[2] / "examples" / "example.fasta"
    options = "--tree=pars{2},rand{2}", "--support=fbp", "--replicates=12"
    return _with_serial_outcome(tmp_path_factory.mktemp("varied"), example, *options)


@pytest.fixture(scope="session")
def long_job(tmp_path_factory):
    """The same, for searches that last long enough to be caught in the middle."""
    folder = tmp_path_factory.mktemp("long")
    with closing(Site(folder)) as site:
        options = "--taxa=70", "--sites=1000", "--model=JC+G4{0.5}", "--standalone"
        assert site.rami(0, "simulate", *options).wait(600) == 0
    options = "--model=GTR+G", "--strategy=simplified", "--tree=rand{6}"
    return _with_serial_outcome(folder, folder / "simulated.fasta", *options)
