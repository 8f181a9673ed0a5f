"""One round of SPR or NNI moves over a tree."""

import functools
import zlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rami_engine.kernels.tree import nni, spr
from rami_engine.kernels.tree.sweep import Guard, Sweep
from rami_engine.likelihood.memory import least_slots, pinned_by_regrafts
from rami_engine.likelihood.records import integers
from rami_engine.likelihood.tree_likelihood import TreeLikelihood
from rami_engine.search.moves import Moves
from rami_engine.search.packing import PackedSites
from rami_engine.search.starts import TreeBuilder, packed_sites
from rami_engine.trees.topology import walk
from rami_engine.work.unit import Progress, State, Steps

_MOST_SHORTLIST = 4
_COUNTERS = ("position", "moves", "improving", "losses", "losing")


class Rounds:
    def __init__(
        self, likelihood: TreeLikelihood, guard: Guard, sites: Callable[[], PackedSites] | None = None
    ) -> None:
        """`sites` guide the rounds that ask for proposals. They are the likelihood's own by default."""
        self._sites = sites or (lambda: packed_sites(likelihood.workspace))
        self._guide: TreeBuilder | None = None
        self._likelihood, engine = likelihood, likelihood.engine
        self._sweep = Sweep(
            guard=guard,
            stack=integers(3 * engine.taxa),
            candidates=integers(3 * _MOST_SHORTLIST),
            scores=np.zeros(_MOST_SHORTLIST),
            best_lengths=np.zeros(5 * engine.sets),
            saved_back=integers(engine.links),
            saved_lengths=np.zeros(engine.lengths.size),
        )

    def walk(self) -> NDArray[np.int64]:
        return walk(self._likelihood.engine.back)

    def run(
        self, moves: Moves, state: State, pending: NDArray[np.int64], order: NDArray[np.int64] | None = None
    ) -> Steps[None]:
        """Try the pending links, and leave in `state` the sweep's counters and `misses`."""
        sweep, engine = self._sweep, self._likelihood.engine
        if engine.cache.size < least_slots(engine.taxa, pinned_by_regrafts(moves.radius, thorough=moves.thorough)):
            raise ValueError(f"the likelihood has too few slots for a radius of {moves.radius}")
        sweep.least_gain = max(self._likelihood.noise, moves.least_gain)
        if not state:
            state.update(dict.fromkeys(_COUNTERS, 0), misses=np.full(engine.links, -1e300))
            state["order"] = self.walk() if order is None else order
        if "baseline" not in state:
            state.update(improving=0, baseline=self._likelihood.evaluate() + sweep.least_gain)
        for name in (*_COUNTERS, "misses", "order", "baseline"):
            setattr(sweep, name, state[name])
        for name, value in vars(moves).items():
            if name not in ("name", "tolerance", "least_gain", "proposals", "slack", "hill"):
                setattr(sweep, name, value)
        sweep.count, sweep.pending, engine.tolerance = len(sweep.order), pending, moves.tolerance
        go_on = self._kernel(moves, state)
        while sweep.position < sweep.count:
            go_on(engine, sweep)
            state.update({name: getattr(sweep, name) for name in _COUNTERS})
            yield Progress()

    def _kernel(self, moves: Moves, state: State) -> Callable[..., None]:
        if not moves.radius:
            return nni.interchange
        # Parsimony's proposals know nothing of a constraint.
        if not moves.proposals or self._sweep.guard.count:
            return spr.regraft
        from rami_engine.kernels.tree.guided import regraft_guided

        self._guide = self._guide or TreeBuilder(self._sites())
        self._guide.adopt(self._likelihood.engine.back)
        # Ties fall otherwise on each new tree.
        salt = state.setdefault("salt", zlib.crc32(self._likelihood.engine.lengths.data) << 24)
        scan = self._guide.new_scan(
            wanted=moves.proposals, slack=moves.slack, hill=moves.hill, salt=salt, nearest=moves.nearest
        )
        return functools.partial(regraft_guided, tree=self._guide.growth, scan=scan)
