"""Ranks that share a likelihood, with threads and queues in place of MPI."""

import math
import queue
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from rami_engine.likelihood.options import BranchOptions
from rami_engine.likelihood.remote import ServeChunks
from rami_engine.likelihood.spread import deal
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.models.model import Linkage
from rami_engine.plain import encode
from rami_engine.search.starts import MakeStart
from rami_engine.work.plan import execute, finish
from rami_engine.work.unit import Workspace
from tests.spanning import fit_and_search, long_alignment, models_of


class Pipe:
    def __init__(self, incoming, outgoing):
        self._incoming, self.send = incoming, outgoing.put

    def receive(self, seconds=math.inf):
        try:
            return self._incoming.get(timeout=min(seconds, 600))
        except queue.Empty:
            return None


@contextmanager
def team_of(ranks, dataset, *, shared=True):
    workspace, links, threads = Workspace(dataset), [], []
    for rank in range(1, ranks):
        ends = queue.SimpleQueue(), queue.SimpleQueue()
        links.append(Pipe(*ends))
        unit = ServeChunks(key="", link=Pipe(*ends[::-1]), rank=rank, ranks=ranks, reserved=0, threads=1)
        threads.append(threading.Thread(target=finish, args=(unit.run(Workspace(dataset), {}),), daemon=True))
        threads[-1].start()
    workspace.team.links, workspace.team.ranks, workspace.team.dataset = links, ranks, dataset if shared else None
    yield workspace
    for link, thread in zip(links, threads, strict=True):
        link.send(b"")
        thread.join()


def test_three_ranks_fit_and_search_to_the_bits_of_one():
    dataset = long_alignment()
    expected = encode(execute(fit_and_search(dataset), Workspace(dataset)))
    with team_of(3, dataset, shared=False) as workspace:
        assert encode(execute(fit_and_search(dataset), workspace)) == expected


@pytest.mark.parametrize("ranks", [2, 12], ids=["two", "more than chunks"])
def test_a_rank_holds_its_share_of_the_messages_and_can_read_them_all(ranks):
    dataset = long_alignment()
    tree = finish(MakeStart(key="", seed=1).run(Workspace(dataset), {}))
    arguments = tree, models_of(dataset), BranchOptions(Linkage.UNLINKED)
    alone = TreeLikelihood(Workspace(dataset), *arguments, bits=32)
    with team_of(ranks, dataset) as workspace:
        first = TreeLikelihood(workspace, *arguments, bits=32)
        assert first.evaluate() == alone.evaluate()
        assert all(map(np.array_equal, first.partials(dataset.taxa), alone.partials(dataset.taxa)))
    assert first.chunks.nbytes <= 0.6 * alone.chunks.nbytes


@pytest.mark.parametrize("ranks", [2, 3, 7])
def test_ranks_get_even_shares_of_every_stretch_of_chunks(ranks):
    sizes = np.random.default_rng(ranks).integers(1, 100, 60)
    owners = deal(sizes.tolist(), ranks)
    for end in range(1, len(sizes) + 1):
        assert np.ptp(np.bincount(owners[:end], sizes[:end], ranks)) <= sizes.max()
