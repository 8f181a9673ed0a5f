from contextlib import closing

from rami_server.store.database import Database
from rami_server.store.files import FileStore


class Holder:
    pass


def test_a_file_goes_with_the_last_job_that_holds_it_though_its_objects_live_on(tmp_path):
    with closing(Database(tmp_path / "db")) as database:
        store = FileStore(database)
        sha256, holders = store.add(b"ACGT"), [Holder() for _ in range(3)]
        for holder, id in zip(holders, "aab", strict=True):
            store.hold(holder, id, [sha256])
        store.release("a", [sha256])
        assert store.has(sha256)
        store.release("b", [sha256])
        assert not store.has(sha256)
