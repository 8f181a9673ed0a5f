import functools
from pathlib import Path

import pytest
from hypothesis import settings

from tests.daemons import Daemon
from tests.toys import TOY_ENVIRONMENT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real alignments and reference values, which is not part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def shared_daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("daemon")) as daemon:
        yield daemon.start()


@pytest.fixture(scope="session")
def client(shared_daemon):
    """A client of a real daemon that all tests share."""
    with shared_daemon.client() as client:
        yield client


@pytest.fixture
def cli(shared_daemon, tmp_path):
    """Runs the real `rami` against the shared daemon, in the test's folder."""
    return functools.partial(shared_daemon.cli, cwd=tmp_path)


@pytest.fixture
def daemon(tmp_path):
    """A daemon for this test alone, not yet started."""
    with Daemon(tmp_path) as daemon:
        yield daemon


@pytest.fixture
def toy_daemon(daemon):
    """Like `daemon`, but its `infer` runs a `tests.toys.Toy`."""
    daemon.environment |= TOY_ENVIRONMENT
    return daemon


@pytest.fixture(scope="session")
def toys(tmp_path_factory):
    """A running daemon for toys, which tests share."""
    with Daemon(tmp_path_factory.mktemp("toys")) as daemon:
        daemon.environment |= TOY_ENVIRONMENT
        yield daemon.start()
