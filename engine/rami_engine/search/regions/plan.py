"""`fast` and `auto` on large data, as series of passes."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rami_engine import sources
from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.large_mixtures import is_large_mixture
from rami_engine.models.model import Linkage, Model
from rami_engine.search.options import Searched, SearchOptions, negligible_gain, scale_of
from rami_engine.search.regions.categories import work_of
from rami_engine.search.regions.draft import Draft, Pass
from rami_engine.search.regions.passes import run_pass
from rami_engine.search.regions.whole import Begin, Fuse, Refit, ScoreDraft
from rami_engine.search.starts import MakeStart
from rami_engine.trees.topology import Topology
from rami_engine.wording import counted
from rami_engine.work.plan import Note, Plan, run, together
from rami_engine.work.unit import stream_seed

_LEAST_TAXA = 24
"""Fewer say too little of a site's category."""
_LEAST_WORK = 1_200_000
_MANY_TAXA = 400
_AUTO_WEIGHT = 2
"""Data count this many times their size under `auto`, whose ordinary form runs up to eight whole searches."""
_MODERATE_WORK = 10_000_000
"""Up to here `auto` can afford more searches, and dearer rounds."""
_MOST_SEARCHES = 6
_HUGE_TAXA = 8_000
"""From here on, one search has regions enough to vary, and no two searches agree."""
_LONG_SCALE = 12.0
_GAPPY_SHARE = 0.6
_MOST_MIXTURE_PAIRS = 200_000
"""Patterns times categories, up to which a profile mixture is searched whole."""

_EXPLORE = Pass(name="Exploring", sample=4.0, size=250)
_CLIMB = Pass(name="Climbing")
_CROSS = Pass(name="Climbing", cross=True)
_WIDEN = Pass(name="Wide climbing", cross=True, wide=True)
_REACH = Pass(name="Far climbing", far=True, size=250)
_SHAKE = Pass(name="Ratchet", cross=True, turns=1)
_DEEPEN = Pass(name="Wide ratchet", cross=True, wide=True, turns=3)
_POLISH = Pass(name="Polishing", whole_model=True, climb=False)
_PERFECT = Pass(name="Polishing", whole_model=True, wide=True, turns=3)
_MOST_SHAKES, _SHAKE_GAIN = 3, 1.5e-4
_MOST_DEEPENINGS, _LEAST_GAIN = 5, 3e-5
_FIRST_FIT, _ROUGH_FIT, _FINAL_FITS = 3e-4, 1e-4, {"fast": 1.5e-5, "auto": 3e-6}
"""Like the two gains, as shares of the log-likelihood."""


def _is_long(draft: Draft) -> bool:
    return scale_of(draft.score, draft.topology.taxa) >= _LONG_SCALE


def _is_gappy(dataset: Dataset) -> bool:
    """A taxon with few genes fits many places by parsimony, so a few proposals can miss the likeliest."""
    return dataset.known_share < _GAPPY_SHARE


def _negligible(draft: Draft) -> float:
    return max(-draft.score * _LEAST_GAIN, negligible_gain(draft.topology.taxa))


def suits(dataset: Dataset, models: Sequence[Model], options: SearchOptions) -> bool:
    """Whether the data are large, and nothing is asked for that needs one tree with all sites in one place."""
    if options.strategy not in ("fast", "auto") or options.constraint is not None:
        return False
    if options.stop_rule not in (None, "off") or options.spr_radius or options.epsilon:
        return False
    if any(model.ascertainment for model in models) or (
        options.branches.linkage is Linkage.UNLINKED and len(models) > 1
    ):
        return False
    if any(model.mixture for model in models):
        return dataset.taxa >= _LEAST_TAXA // 2
    weight = _AUTO_WEIGHT if options.strategy == "auto" else 1
    has_many_cells = dataset.taxa >= _LEAST_TAXA and weight * work_of(dataset) >= _LEAST_WORK
    return has_many_cells or weight * dataset.taxa >= _MANY_TAXA


@dataclass
class _Series:
    """Steps that follow each other. It names their units, and tells how far through `span` of the stage they are."""

    dataset: Dataset
    options: SearchOptions
    key: str
    span: tuple[float, float] | None = None
    cited: dict[sources.Source, None] = field(default_factory=dict)
    """The methods that its steps have used."""
    _numbers: "itertools.count[int]" = field(default_factory=lambda: itertools.count(1))

    def _next(self, share: float) -> tuple[str, tuple[float, float] | None]:
        """The step takes this share of what is left."""
        own = None
        if self.span:
            middle = self.span[0] + share * (self.span[1] - self.span[0])
            own, self.span = (self.span[0], middle), (middle, self.span[1])
        return f"{self.key}/{next(self._numbers)}", own

    def _seed(self, key: str) -> int:
        return stream_seed(self.options.seed, key)

    def unit(self, kind: type, share: float, **fields: object) -> Plan:
        key, span = self._next(share)
        if span:
            yield Note(share=span[0], reaches=span[1], units=1)
        return (yield from run(kind(key=key, branches=self.options.branches, seed=self._seed(key), **fields)))

    def passed(self, draft: Draft, step: Pass, share: float) -> Plan[Draft]:
        key, span = self._next(share)
        self.cited |= dict.fromkeys((sources.RATCHET, sources.FUSION) if step.turns else ())
        return run_pass(key, draft, step, self.options.branches, self._seed(key), span)

    def part(self, share: float) -> "_Series":
        """Several steps that together take this share."""
        key, span = self._next(share)
        return _Series(self.dataset, self.options, f"{key}.0", span, self.cited)

    def fuse(self, drafts: Sequence[Draft], share: float) -> Plan[Draft]:
        self.cited[sources.FUSION] = None
        return self.unit(Fuse, share, drafts=tuple(drafts))

    def refit(self, draft: Draft, tolerance: float, share: float) -> Plan[Draft]:
        return self.unit(Refit, share, draft=draft, epsilon=max(-draft.score * tolerance, 0.05))

    def climb(self, models: Sequence[Model], topology: Topology | None) -> Plan[tuple[Topology, Draft]]:
        start, draft = yield from self.unit(Begin, 0.12, models=tuple(models), topology=topology)
        if draft.topology.taxa < _HUGE_TAXA and not is_large_mixture(self.dataset.partitions, draft.models):
            # Held categories make up for wrong lengths, so the passes would mend those only slowly.
            draft = yield from self.refit(draft, _FIRST_FIT, 0.08)
        draft = yield from self.passed(draft, _CLIMB, 0.25)
        if _is_long(draft):
            draft = yield from self._explore(draft)
        for _ in range(_MOST_SHAKES):
            draft = yield from self.passed(draft, self._further(draft), 0.35)
            if draft.gain < -draft.score * _SHAKE_GAIN:
                break
        if self.options.strategy == "auto":
            if _is_long(draft) and work_of(self.dataset) <= _MODERATE_WORK:
                draft = yield from self.passed(draft, _REACH, 0.5)
            draft = yield from self.refit(draft, _ROUGH_FIT, 0.9)
        elif _is_gappy(self.dataset) and not _is_long(draft) and draft.topology.taxa < _HUGE_TAXA:
            draft = yield from self.passed(draft, _WIDEN, 0.9)
        return start, draft

    def _explore(self, draft: Draft) -> Plan[Draft]:
        """A sample of the sites proposes moves, and all sites decide.

        Where wide rounds will follow and can mend them, the wrong moves stay too: they lead out of a local optimum.
        """
        explored = yield from self.passed(draft, _EXPLORE, 0.25)
        if work_of(self.dataset) <= _MODERATE_WORK:
            return dataclasses.replace(explored, awake=np.ones_like(explored.awake))
        fused = yield from self.fuse((draft, explored), 0.02)
        return dataclasses.replace(fused, agreed=None)

    def _further(self, draft: Draft) -> Pass:
        """Resampling moves next to nothing on long data."""
        if not _is_long(draft):
            return _SHAKE
        return _WIDEN if work_of(self.dataset) <= _MODERATE_WORK else _CROSS

    def deepen(self, draft: Draft) -> Plan[Draft]:
        """Search harder where the searches disagree, until that gains next to nothing."""
        if draft.topology.taxa >= _HUGE_TAXA:
            return (yield from self.passed(draft, _DEEPEN, 0.6))
        draft = yield from self.passed(draft, _REACH, 0.25)
        for _ in range(_MOST_DEEPENINGS):
            draft = yield from self.passed(draft, _WIDEN if _is_long(draft) else _DEEPEN, 0.3)
            if draft.gain < _negligible(draft):
                break
        return draft

    def _polish(self, draft: Draft) -> Pass | None:
        """The pass under the whole model. On large, long data it would take a quarter of `fast`, and gain little."""
        dataset, is_auto = self.dataset, self.options.strategy == "auto"
        if is_large_mixture(dataset.partitions, draft.models):
            return _POLISH if dataset.patterns * draft.models[0].categories <= _MOST_MIXTURE_PAIRS else None
        if any(model.mixture for model in draft.models):
            return _POLISH
        if work_of(dataset) <= _MODERATE_WORK:
            return _PERFECT if is_auto else _POLISH
        return _POLISH if is_auto or not _is_long(draft) else None

    def finish(self, draft: Draft) -> Plan[Draft]:
        if polish := self._polish(draft):
            draft = yield from self.passed(draft, polish, 0.5)
        return (yield from self.refit(draft, _FINAL_FITS[self.options.strategy], 0.9))

    def searched(self, kind: str, start: Topology, draft: Draft) -> Plan[Searched]:
        fit = yield from self.unit(ScoreDraft, 1.0, draft=draft)
        cited = (sources.PARSIMONY,) * (kind == "parsimony") + tuple(self.cited)
        return Searched(kind, start, fit, key=self.key, sources=cited)


def _alone(series: _Series, models: Sequence[Model], kind: str, topology: Topology | None) -> Plan[Searched]:
    if kind == "random":
        topology = yield from run(MakeStart(key=f"{series.key}/start", kind=kind, seed=series._seed(series.key)))
    is_auto = series.options.strategy == "auto"
    start, draft = yield from series.part(0.25 if is_auto else 0.7).climb(models, topology)
    if is_auto:
        draft = yield from series.deepen(draft)
    return (yield from series.searched(kind, start, (yield from series.finish(draft))))


def _first_search(series: _Series, models: Sequence[Model]) -> Plan[tuple[Searched, Draft]]:
    start, draft = yield from series.climb(models, None)
    return (yield from series.searched("parsimony", start, draft)), draft


def _wants_more(dataset: Dataset, drafts: Sequence[Draft]) -> bool:
    """On long data the optima lie too far apart for the ratchet, so only another start leads to a better one."""
    if not drafts:
        return True
    *_, second, best = sorted(drafts, key=lambda draft: draft.score)
    is_affordable = len(drafts) < _MOST_SEARCHES and work_of(dataset) <= _MODERATE_WORK
    return is_affordable and _is_long(best) and second.score < best.score - _negligible(best)


def search_by_regions(
    dataset: Dataset, models: Sequence[Model], options: SearchOptions, key: str = "search"
) -> Plan[list[Searched]]:
    starts: list[tuple[str, Topology | None]] = [("user", topology) for topology in options.user_starts]
    starts += [("parsimony", None)] * (options.parsimony_starts or 0) + [("random", None)] * (
        options.random_starts or 0
    )
    if not starts and (options.strategy == "fast" or dataset.taxa >= _HUGE_TAXA):
        starts = [("parsimony", None)]

    def series(index: int, span: tuple[float, float] | None) -> _Series:
        return _Series(dataset, options, f"{key}/{index + 1}", span)

    if starts:
        count = counted(len(starts), "search", "searches")
        yield Note(f"Running {count} by regions, with the {options.strategy} strategy.", stage="search")
        spans = list(itertools.pairwise(index / len(starts) for index in range(len(starts) + 1)))
        plans = [_alone(series(index, spans[index]), models, *start) for index, start in enumerate(starts)]
        return (yield from together(plans, in_order=True))
    yield Note("Searching by regions, and then on from the best parts of the searches' trees.", stage="search")
    searches: list[Searched] = []
    drafts: list[Draft] = []
    while _wants_more(dataset, drafts):
        pair = [series(len(drafts) + index, None if index or drafts else (0.0, 0.4)) for index in range(2)]
        for searched, draft in (yield from together([_first_search(each, models) for each in pair])):
            searches.append(searched)
            drafts.append(draft)
    last, ranked = series(len(drafts), (0.4, 1.0)), sorted(drafts, key=lambda draft: -draft.score)
    draft = yield from last.fuse(ranked, 0.01)
    draft = yield from last.finish((yield from last.deepen(draft)))
    return [*searches, (yield from last.searched("best", searches[drafts.index(ranked[0])].fit.topology, draft))]
