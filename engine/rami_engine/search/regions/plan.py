"""`fast` and `auto` on large data, as series of passes."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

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
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, run, together
from rami_engine.work.unit import stream_seed

_EXPLORE = Pass(name="Exploring", sample=True)
_CLIMB = Pass(name="Climbing")
_CROSS = Pass(name="Climbing", cross=True)
_WIDEN = Pass(name="Wide climbing", cross=True, wide=True)
_REACH = Pass(name="Far climbing", far=True)
_RATCHET = Pass(name="Ratchet", cross=True, turns=1)
_DEEPEN = Pass(name="Wide ratchet", cross=True, wide=True, turns=3)
_POLISH = Pass(name="Polishing", whole_model=True, climb=False)
_PERFECT = Pass(name="Polishing", whole_model=True, wide=True, turns=3)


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
    def is_moderate(self) -> bool:
        return self.dataset.work <= self.options.regions.moderate_work

    def is_huge(self, current: CurrentTree) -> bool:
        return current.topology.taxa >= self.options.regions.huge_taxa

    def is_site_rich(self, current: CurrentTree) -> bool:
        signal = self.options.tuning.signal(current.score, current.topology.taxa)
        return signal >= self.options.regions.site_rich_signal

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

    def seeded(self, key: str) -> SearchOptions:
        return dataclasses.replace(self.options, seed=stream_seed(self.options.seed, key), user_starts=())

    def unit(self, kind: type, share: float, **fields: object) -> Plan:
        key, span = self._next(share)
        if span:
            yield Note(share=span[0], reaches=span[1], units=1)
        return (yield from run(kind(key=key, options=self.seeded(key), **fields)))

    def passed(self, current: CurrentTree, step: Pass, share: float) -> Plan[CurrentTree]:
        key, span = self._next(share)
        self.cited |= dict.fromkeys((sources.RATCHET, sources.FUSION) if step.turns else ())
        return run_pass(key, current, step, self.seeded(key), span)

    def part(self, share: float) -> "Series":
        """Several steps that together take this share."""
        key, span = self._next(share)
        return Series(self.dataset, self.options, f"{key}.0", span, self.cited)

    def fuse(self, trees: Sequence[CurrentTree], share: float) -> Plan[CurrentTree]:
        self.cited[sources.FUSION] = None
        return self.unit(Fuse, share, trees=tuple(trees))

    def refit(self, current: CurrentTree, tolerance: float, share: float) -> Plan[CurrentTree]:
        return self.unit(
            Refit, share, current=current, epsilon=max(-current.score * tolerance, self.options.tuning.epsilon)
        )

    def climb(self, models: Sequence[Model], topology: Topology | None) -> Plan[tuple[Topology, CurrentTree]]:
        tuning = self.options.regions
        start, current = yield from self.unit(Begin, 0.12, models=tuple(models), topology=topology)
        if not self.is_huge(current) and not is_large_mixture(
            self.dataset.partitions, current.models, self.options.branches.tuning
        ):
            # Assigned categories make up for wrong lengths, so the passes would mend those only slowly.
            current = yield from self.refit(current, tuning.first_fit_share, 0.08)
        current = yield from self.passed(current, _CLIMB, 0.25)
        if self.is_site_rich(current):
            current = yield from self._explore(current)
        for _ in range(tuning.most_ratchet_passes):
            current = yield from self.passed(current, self._further(current), 0.35)
            if current.gain < -current.score * tuning.ratchet_share:
                break
        if self.options.strategy == "auto":
            if self.is_site_rich(current) and self.is_moderate:
                current = yield from self.passed(current, _REACH, 0.5)
            current = yield from self.refit(current, tuning.rough_fit_share, 0.9)
        elif (
            self.dataset.known_share < tuning.gappy_share
            and not self.is_site_rich(current)
            and not self.is_huge(current)
        ):
            current = yield from self.passed(current, _WIDEN, 0.9)
        return start, current

    def _explore(self, current: CurrentTree) -> Plan[CurrentTree]:
        """A sample of the sites proposes moves, and all sites decide.

        Where wide rounds will follow and can mend them, the wrong moves stay too: they lead out of a local optimum.
        """
        explored = yield from self.passed(current, _EXPLORE, 0.25)
        if self.is_moderate:
            return dataclasses.replace(explored, pending=np.ones_like(explored.pending))
        fused = yield from self.fuse((current, explored), 0.02)
        return dataclasses.replace(fused, agreed=None)

    def _further(self, current: CurrentTree) -> Pass:
        """Resampling moves next to nothing on site-rich data."""
        if not self.is_site_rich(current):
            return _RATCHET
        return _WIDEN if self.is_moderate else _CROSS

    def deepen(self, current: CurrentTree) -> Plan[CurrentTree]:
        """Search harder where the searches disagree, until that gains next to nothing."""
        if self.is_huge(current):
            return (yield from self.passed(current, _DEEPEN, 0.6))
        current = yield from self.passed(current, _REACH, 0.25)
        for _ in range(self.options.regions.most_deep_passes):
            current = yield from self.passed(current, _WIDEN if self.is_site_rich(current) else _DEEPEN, 0.3)
            if current.gain < self.negligible(current):
                break
        return current

    def polishing(self, current: CurrentTree) -> Pass | None:
        """The pass under the whole model. On large, site-rich data it would take a quarter of `fast` for little."""
        dataset, is_auto = self.dataset, self.options.strategy == "auto"
        if is_large_mixture(dataset.partitions, current.models, self.options.branches.tuning):
            pairs = dataset.patterns * current.models[0].categories
            return _POLISH if pairs <= self.options.regions.most_mixture_pairs else None
        if any(model.mixture for model in current.models):
            return _POLISH
        if self.is_moderate:
            return _PERFECT if is_auto else _POLISH
        return _POLISH if is_auto or not self.is_site_rich(current) else None

    def finish(self, current: CurrentTree) -> Plan[CurrentTree]:
        if polish := self.polishing(current):
            current = yield from self.passed(current, polish, 0.5)
        return (
            yield from self.refit(current, self.options.regions.last_fit_shares[self.options.strategy == "auto"], 0.9)
        )

    def searched(self, kind: str, start: Topology, current: CurrentTree) -> Plan[Searched]:
        fit = yield from self.unit(ScoreTree, 1.0, current=current)
        cited = (sources.PARSIMONY,) * (kind == "parsimony") + tuple(self.cited)
        return Searched(kind, start, fit, key=self.key, sources=cited)


def _alone(series: Series, models: Sequence[Model], first: Start) -> Plan[Searched]:
    kind, topology = first.kind, first.topology
    if kind == "random":
        topology = yield from run(MakeStart(key=f"{series.key}/start", kind=kind, seed=series.seeded(series.key).seed))
    is_auto = series.options.strategy == "auto"
    start, current = yield from series.part(0.25 if is_auto else 0.7).climb(models, topology)
    if is_auto:
        current = yield from series.deepen(current)
    return (yield from series.searched(kind, start, (yield from series.finish(current))))


def _first_search(series: Series, models: Sequence[Model]) -> Plan[tuple[Searched, CurrentTree]]:
    start, current = yield from series.climb(models, None)
    return (yield from series.searched("parsimony", start, current)), current


def _wants_more(series: Series, trees: Sequence[CurrentTree]) -> bool:
    """On site-rich data the optima lie too far apart for the ratchet, so only another start leads to a better one."""
    *_, second, best = sorted(trees, key=lambda current: current.score)
    is_affordable = len(trees) < series.options.regions.most_searches and series.is_moderate
    return is_affordable and series.is_site_rich(best) and second.score < best.score - series.negligible(best)


def search_by_regions(
    dataset: Dataset, models: Sequence[Model], options: SearchOptions, key: str = "search"
) -> Plan[list[Searched]]:
    starts = options.starts((options.strategy == "fast" or dataset.taxa >= options.regions.huge_taxa, 0))

    def series(index: int, span: tuple[float, float] | None) -> Series:
        return Series(dataset, options, f"{key}/{index + 1}", span)

    if starts:
        count = counted(len(starts), "search", "searches")
        yield Note(f"Running {count} by regions, with the {options.strategy} strategy.", stage="search")
        spans = list(itertools.pairwise(index / len(starts) for index in range(len(starts) + 1)))
        plans = [_alone(series(index, spans[index]), models, start) for index, start in enumerate(starts)]
        return (yield from together(plans, in_order=True))
    yield Note("Searching by regions, and then on from the best parts of the searches' trees.", stage="search")
    searches: list[Searched] = []
    trees: list[CurrentTree] = []
    while not trees or _wants_more(series(0, None), trees):
        pair = [series(len(trees) + index, None if index or trees else (0.0, 0.4)) for index in range(2)]
        for searched, current in (yield from together([_first_search(each, models) for each in pair])):
            searches.append(searched)
            trees.append(current)
    last, ranked = series(len(trees), (0.4, 1.0)), sorted(trees, key=lambda current: -current.score)
    current = yield from last.fuse(ranked, 0.01)
    current = yield from last.finish((yield from last.deepen(current)))
    return [*searches, (yield from last.searched("best", searches[trees.index(ranked[0])].fit.topology, current))]
