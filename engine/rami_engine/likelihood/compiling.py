"""Compiling the kernels ahead of a job, so that the wait can be shown as a stage of its own."""

import functools

import numpy as np

from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.likelihood.options import BranchOptions
from rami_engine.models.model import FrequencyMode, Model
from rami_engine.trees.topology import Topology
from rami_engine.work.unit import Workspace

_loaded: set[int] = set()


def is_compiled(states: int) -> bool:
    """Whether the kernels for this many states are in memory, or can be loaded from the cache."""
    if states in _loaded:
        return True
    from rami_engine.kernels import host, nni, operations, spr
    from rami_engine.kernels.jit import is_cached

    names = [operations.executor_name(states, bits, host.register_bytes() * 8 // bits) for bits in (32, 64)]
    wanted = [(spr, "regraft"), (nni, "interchange"), *((operations, name) for name in names)]
    return all(is_cached(module.__name__, name) for module, name in wanted)


@functools.cache
def compile_for(states: int) -> None:
    """Compile or load what a search needs, by running it on two taxa."""
    from rami_engine.kernels import nni, spr
    from rami_engine.kernels.sweep import Guard, Sweep
    from rami_engine.likelihood.optimise import optimise
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood
    from rami_engine.work.plan import finish

    site = np.zeros(1, np.int64)
    masks = np.array([[1], [2]], np.uint32)
    partition = Partition("", DataType.MULTISTATE, states, masks, site + 1, site, site.astype(np.int32))
    model = Model(
        matrix="",
        type=DataType.MULTISTATE,
        exchangeabilities=np.ones((1, states * (states - 1) // 2)),
        frequency_mode=FrequencyMode.OPTIMISED,
        frequencies=np.full((1, states), 1 / states),
    )
    workspace = Workspace(Dataset(("a", "b"), (partition,)))
    topology = Topology(np.array([1, 0], np.int32), np.ones((2, 1)))
    likelihood = TreeLikelihood(workspace, topology, [model], BranchOptions(), bits=32)
    finish(optimise(likelihood, {}, epsilon=1.0))
    likelihood.exact()
    for kernel in (spr.regraft, nni.interchange):
        kernel(likelihood.engine, Sweep(guard=Guard()))
    _loaded.add(states)
