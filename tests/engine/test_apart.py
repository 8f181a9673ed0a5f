"""A unit in a helper process gives the same bits, can be resumed, and outlives its helper."""

import pytest

from rami_engine.alignment.dataset import Dataset
from rami_engine.pipeline.loci.locus import InferLocus
from rami_engine.plain import decode, encode
from rami_engine.work import apart
from rami_engine.work.plan import finish
from rami_engine.work.unit import Workspace
from tests.commands.samples import evolve, fasta
from tests.daemons import wait_until

UNIT = InferLocus(key="x", content=fasta(evolve(60)), options={"data": {"model": "HKY+G"}}, seed=1)
WORKSPACE = Workspace(Dataset((), ()))


@pytest.fixture
def pool(monkeypatch):
    """One that another unit is running in."""
    monkeypatch.setattr(apart, "_pool", pool := apart._Pool())
    monkeypatch.setattr(apart, "PATIENCE_SECONDS", 0.0)
    with pool.here:
        yield pool


def test_a_helper_changes_nothing(pool, monkeypatch):
    expected = encode(finish(UNIT.run(WORKSPACE, {})))
    (helper,) = wait_until(lambda: list(pool._idle))
    try:
        # A helper first loads its kernels, so its first unit lasts for more than one report.
        steps = UNIT.run(WORKSPACE, state := {})
        next(steps)
        assert state and not pool._idle
        steps.close()
        with monkeypatch.context() as patch:
            patch.delattr("rami_engine.pipeline.loci.locus._follow")
            for start in {}, decode(encode(state)):
                assert encode(finish(UNIT.run(WORKSPACE, start))) == expected
    finally:
        helper.process.kill()
    assert b"log_likelihood" in expected
    monkeypatch.setattr(pool, "take", lambda name: helper)
    assert encode(finish(UNIT.run(WORKSPACE, state))) == expected


def test_a_unit_with_no_memory_to_spare_starts_no_helper(pool):
    assert "tree" in finish(UNIT.run(Workspace(WORKSPACE.dataset, memory=apart.HELPER_BYTES), {}))
    assert pool._alive == 0
