"""The steps of a search by regions. Each is a pass, a fit or a fusion, and the data decide which follow each other."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rami_engine import sources
from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.large_mixtures import is_large_mixture
from rami_engine.models.model import Model
from rami_engine.search.options import Searched, SearchOptions, Start
from rami_engine.search.regions.current import CurrentTree, Pass
from rami_engine.search.regions.passes import run_pass
from rami_engine.search.regions.whole import Begin, Fuse, Refit, ScoreTree
from rami_engine.search.starts import MakeStart
from rami_engine.trees.topology import Topology
from rami_engine.work.plan import Note, Plan, run
from rami_engine.work.unit import stream_seed

_EXPLORE = Pass(name="Exploring", sample=True)
_CLIMB = Pass(name="Climbing")
_CROSS = Pass(name="Climbing", cross=True)
_WIDEN = Pass(name="Wide climbing", cross=True, wide=True)
_REACH = Pass(name="Far climbing", far=True)
_RATCHET = Pass(name="Ratchet", cross=True, turns=1)
_DEEPEN = Pass(name="Wide ratchet", cross=True, wide=True, turns=3)
_POLISH = Pass(name="Polishing", whole_model=True, climb=False)
_PERTURB = Pass(name="Perturbing", whole_model=True, perturb=True)


@dataclass
class Series:
    """Steps that follow each other. It names their units, and tells how far through `span` of the stage they are."""

    dataset: Dataset
    options: SearchOptions
    key: str
    span: tuple[float, float] | None = None
    cited: dict[sources.Source, None] = field(default_factory=dict)
    """The methods that its steps have used."""
    _numbers: "itertools.count[int]" = field(default_factory=lambda: itertools.count(1))

    @property
    def is_fast(self) -> bool:
        return self.options.strategy == "fast"

    @property
    def is_moderate(self) -> bool:
        """Whether the dearer steps are affordable."""
        return self.dataset.work <= self.options.regions.moderate_work or self.options.strategy == "thorough"

    @property
    def is_gappy(self) -> bool:
        return self.dataset.known_share < self.options.regions.gappy_share

    def is_huge(self, current: CurrentTree) -> bool:
        return current.topology.taxa >= self.options.regions.huge_taxa

    def is_site_rich(self, current: CurrentTree) -> bool:
        signal = self.options.tuning.signal(current.score, current.topology.taxa)
        return signal >= self.options.regions.site_rich_signal

    def perturbs(self, current: CurrentTree) -> bool:
        return self.polishing(current) is _PERTURB

    def negligible(self, current: CurrentTree) -> float:
        noise = self.options.tuning.negligible_gain(current.topology.taxa)
        return max(-current.score * self.options.regions.deep_share, noise)

    def _next(self, share: float) -> tuple[str, tuple[float, float] | None]:
        """The step takes this share of what is left."""
        own = None
        if self.span:
            middle = self.span[0] + share * (self.span[1] - self.span[0])
            own, self.span = (self.span[0], middle), (middle, self.span[1])
        return f"{self.key}/{next(self._numbers)}", own

    def _seeded(self, key: str) -> SearchOptions:
        return replace(self.options, seed=stream_seed(self.options.seed, key), user_starts=())

    def _unit(self, kind: type, share: float, **fields: object) -> Plan:
        key, span = self._next(share)
        if span:
            yield Note(share=span[0], reaches=span[1], units=1)
        return (yield from run(kind(key=key, options=self._seeded(key), **fields)))

    def _pass(self, current: CurrentTree, step: Pass, share: float) -> Plan[CurrentTree]:
        key, span = self._next(share)
        self.cited |= dict.fromkeys((sources.RATCHET, sources.FUSION) if step.turns else ())
        self.cited |= dict.fromkeys((sources.IQ_TREE, sources.FUSION) if step.perturb else ())
        return run_pass(key, current, step, self._seeded(key), span)

    def part(self, share: float) -> "Series":
        """Several steps that together take this share."""
        key, span = self._next(share)
        return Series(self.dataset, self.options, f"{key}.0", span, self.cited)

    def fuse(self, trees: Sequence[CurrentTree], share: float, *, whole_model: bool = False) -> Plan[CurrentTree]:
        self.cited[sources.FUSION] = None
        return self._unit(Fuse, share, trees=tuple(trees), whole_model=whole_model)

    def _refit(self, current: CurrentTree, tolerance: float, share: float) -> Plan[CurrentTree]:
        epsilon = max(-current.score * tolerance, self.options.tuning.epsilon)
        return self._unit(Refit, share, current=current, epsilon=epsilon)

    def climb(self, models: Sequence[Model], first: Start) -> Plan[tuple[Topology, CurrentTree]]:
        """The start tree over all taxa, and where the climb from it ends."""
        tuning, given = self.options.regions, first.topology
        if first.kind == "random":
            given = yield from run(MakeStart(key=f"{self.key}/start", kind="random", seed=self._seeded(self.key).seed))
        by_coverage = first.kind == "coverage" or self.dataset.known_share < tuning.patchy_share
        start, current = yield from self._unit(Begin, 0.12, models=tuple(models), topology=given, coverage=by_coverage)
        is_mixture = is_large_mixture(self.dataset.partitions, current.models, self.options.branches.tuning)
        if not self.is_huge(current) and not is_mixture:
            # Assigned categories make up for wrong lengths, so the passes would mend those only slowly.
            current = yield from self._refit(current, tuning.first_fit_share, 0.08)
        current = yield from self._pass(current, _CLIMB, 0.25)
        if self.is_site_rich(current):
            current = yield from self._explore(current)
        for _ in range(tuning.most_ratchet_passes):
            current = yield from self._pass(current, self._further(current), 0.35)
            if current.gain < -current.score * tuning.ratchet_share:
                break
        if not self.is_fast:
            if self.is_site_rich(current) and self.is_moderate:
                current = yield from self._pass(current, _REACH, 0.5)
            current = yield from self._refit(current, tuning.rough_fit_share, 0.9)
        elif self.is_gappy and not self.is_site_rich(current) and not self.is_huge(current):
            current = yield from self._pass(current, _WIDEN, 0.9)
        return start, current

    def _explore(self, current: CurrentTree) -> Plan[CurrentTree]:
        """A sample of the sites proposes moves, and all sites decide.

        Where wide rounds will follow and can mend them, the wrong moves stay too: they lead out of a local optimum.
        """
        explored = yield from self._pass(current, _EXPLORE, 0.25)
        if self.is_moderate:
            return replace(explored, pending=np.ones_like(explored.pending))
        return replace((yield from self.fuse((current, explored), 0.02)), agreed=None)

    def _further(self, current: CurrentTree) -> Pass:
        """Resampling moves next to nothing on site-rich data."""
        if not self.is_site_rich(current):
            return _RATCHET
        return _WIDEN if self.is_moderate else _CROSS

    def deepen(self, current: CurrentTree) -> Plan[CurrentTree]:
        """Search harder where the searches disagree, until that gains next to nothing.

        Perturbations under the whole model find more, so where they follow, only the far rounds are left to do.
        """
        if self.is_huge(current):
            return (yield from self._pass(current, _DEEPEN, 0.6))
        current = yield from self._pass(current, _REACH, 0.25)
        for _ in range(0 if self.perturbs(current) else self.options.regions.most_deep_passes):
            current = yield from self._pass(current, _WIDEN if self.is_site_rich(current) else _DEEPEN, 0.3)
            if current.gain < self.negligible(current):
                break
        return current

    def polishing(self, current: CurrentTree) -> Pass | None:
        """The pass under the whole model. On large, site-rich data it would take a quarter of `fast` for little."""
        dataset = self.dataset
        if is_large_mixture(dataset.partitions, current.models, self.options.branches.tuning):
            pairs = dataset.patterns * current.models[0].categories
            return _POLISH if pairs <= self.options.regions.most_mixture_pairs else None
        if any(model.mixture for model in current.models):
            return _POLISH
        if self.is_moderate:
            return _POLISH if self.is_fast else _PERTURB
        return None if self.is_fast and self.is_site_rich(current) else _POLISH

    def perturb(self, current: CurrentTree, share: float, *, careful: bool) -> Plan[CurrentTree]:
        return self._pass(current, replace(_PERTURB, careful=careful, cross=careful), share)

    def polish(self, current: CurrentTree) -> Plan[CurrentTree]:
        if not self.perturbs(current):
            step = self.polishing(current)
            return (yield from self._pass(current, step, 0.5)) if step else current
        for number in range(self.options.regions.most_perturbing_passes):
            current = yield from self.perturb(current, 0.4, careful=not number)
            if current.gain < self.options.tuning.negligible_gain(current.topology.taxa) / 2:
                break
        return current

    def finish(self, current: CurrentTree) -> Plan[CurrentTree]:
        return self._refit(current, self.options.regions.last_fit_shares[not self.is_fast], 0.9)

    def searched(self, kind: str, start: Topology, current: CurrentTree) -> Plan[Searched]:
        fit = yield from self._unit(ScoreTree, 1.0, current=current)
        kind = "parsimony" if kind == "coverage" else kind
        return Searched(
            kind, start, fit, key=self.key, sources=(*[sources.PARSIMONY] * (kind == "parsimony"), *self.cited)
        )
