"""One pass: survey the whole tree, improve its regions side by side, and join them."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import held_by_regrafts, memory_needed, useful_threads
from rami_engine.likelihood.options import BranchOptions
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search.options import FAR_RADIUS, SearchOptions, scale_of
from rami_engine.search.regions.borders import Partials, localised, problem_of
from rami_engine.search.regions.categories import Categories, drawn_categories, groups_of
from rami_engine.search.regions.cutting import Region, cut, join, spread
from rami_engine.search.regions.draft import Draft, Pass
from rami_engine.search.regions.whole import OnWholeTree, held_likelihood, held_memory, held_models, reduced
from rami_engine.search.starts import packed_sites, parsimony_memory
from rami_engine.trees.topology import walk
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Note, Plan, run, run_all, sealed
from rami_engine.work.unit import Progress, State, Steps, Unit, Workspace, random_stream, stream_seed

if TYPE_CHECKING:
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood

_HELD = held_by_regrafts(FAR_RADIUS)
_BORDER_REACH = 3
_LEAST_SAMPLE = 0.05
_SURVEY_SHARE = 0.2
"""About the part of a pass's time that its survey takes."""


@plain
@dataclass(frozen=True, eq=False)
class Surveyed:
    draft: Draft
    categories: Categories | None
    regions: tuple[Region, ...]
    borders: tuple[tuple[Partials, ...], ...]
    """[region][border]"""
    doubtful: NDArray[np.bool_]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Survey(OnWholeTree[Surveyed]):
    """Assigns the categories, makes the moves that cross borders, cuts the tree, and computes the borders' partials."""

    draft: Draft
    step: Pass

    def memory(self, dataset: Dataset) -> Memory:
        if self.step.whole_model:
            return memory_needed(dataset, self.draft.models, bits=32, held=_HELD, walking=True, divisible=True)
        return held_memory(dataset, self.draft.models, _HELD).plus(parsimony_memory(dataset))

    def run(self, workspace: Workspace, state: State) -> Steps[Surveyed]:
        own, draft, categories = reduced(workspace), dataclasses.replace(self.draft, gain=0.0), None
        if not self.step.whole_model:
            categories, score = yield from drawn_categories(
                own, draft.topology, draft.models, self.branches, state.setdefault("categories", {})
            )
            draft = dataclasses.replace(draft, score=score)
            if self.step.sample:
                share = min(max(self.step.sample / scale_of(score, draft.topology.taxa), _LEAST_SAMPLE), 1.0)
                categories = dataclasses.replace(categories, share=share, seed=self.seed)
            if not state.get("shown"):
                state["shown"] = True
                label = " ".join(self.key.split("/")[:2])
                message = f"[{label}] {self.step.name} by regions, from {score:.3f}"
                yield Progress(message, score, self.restored(workspace, draft.topology))
        likelihood = None
        if self.step.cross:
            likelihood = held_likelihood(own, draft, categories, self.branches, _HELD)
            draft = yield from self._cross(own, likelihood, draft, state.setdefault("crossing", {}))
        avoid, random = spread(draft.topology.back, draft.borders, _BORDER_REACH), random_stream(self.seed, "cut")
        regions = cut(draft.topology, self.step.size, draft.awake, avoid, random)
        taxa, partials = draft.topology.taxa, {}
        if len(regions) > 1:
            likelihood = likelihood or held_likelihood(own, draft, categories, self.branches, _HELD)
            tips, order = np.concatenate([region.tips for region in regions]), walk(draft.topology.back)
            with likelihood.shared():
                for link in order[np.isin(order, tips[tips >= taxa])].tolist():
                    partials[link] = localised(likelihood.partials(link), likelihood.start_models)
                    yield Progress()
        borders = tuple(tuple(partials[tip] for tip in each.tips.tolist() if tip >= taxa) for each in regions)
        return Surveyed(draft, categories, tuple(regions), borders, draft.doubtful())

    def _cross(self, workspace: Workspace, likelihood: "TreeLikelihood", draft: Draft, state: State) -> Steps[Draft]:
        from rami_engine.search.dense import DenseBackend
        from rami_engine.search.driver import Climber
        from rami_engine.search.regions import efforts

        backend = DenseBackend(likelihood, sites=lambda: packed_sites(workspace))
        climber = Climber(backend, SearchOptions(branches=self.branches), self.seed, state, awake=draft.awake)
        before = climber.score
        with likelihood.shared():
            yield from efforts.cross(climber, self.step.wide)
        return dataclasses.replace(
            draft, topology=likelihood.topology(), awake=climber.awake, gain=climber.score - before
        )


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SearchRegion(Unit[tuple[Region, float]]):
    """Gives the improved region, and its gain."""

    region: Region
    borders: tuple[Partials, ...]
    doubtful: NDArray[np.bool_]
    """[the region's link]: where the ratchet and the wide round work."""
    categories: Categories | None
    models: tuple[Model, ...]
    step: Pass
    branches: BranchOptions
    seed: int

    def memory(self, dataset: Dataset) -> Memory:
        models, taxa = held_models(self.models, self.step.whole_model), self.region.topology.taxa
        need = memory_needed(dataset, models, bits=32, held=_HELD, taxa=taxa, walking=True, divisible=not self.borders)
        rows = (parsimony_memory(dataset) // dataset.taxa + 8 * dataset.patterns) * taxa
        return need.plus(rows + 3 * sum(values.nbytes for border in self.borders for values in border))

    def useful_threads(self, dataset: Dataset) -> int:
        return useful_threads(dataset.partitions)

    def run(self, workspace: Workspace, state: State) -> Steps[tuple[Region, float]]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood
        from rami_engine.search.dense import DenseBackend
        from rami_engine.search.driver import Climber
        from rami_engine.search.regions import efforts

        dataset, region = reduced(workspace).dataset, self.region
        problem = problem_of(dataset, groups_of(dataset, self.models, self.categories), region.tips, self.borders)
        if problem is None:
            return dataclasses.replace(region, awake=np.zeros_like(region.awake)), 0.0
        own = Workspace(problem.dataset, team=workspace.team, memory=workspace.memory)
        likelihood = TreeLikelihood(
            own, region.topology, problem.models, self.branches, bits=32, held=_HELD, anchors=problem.anchors
        )
        backend = DenseBackend(likelihood, sites=problem.parsimony_sites)
        climber = Climber(backend, SearchOptions(branches=self.branches), self.seed, state, awake=region.awake)
        before = climber.score
        with likelihood.shared():
            yield from efforts.improve(climber, self.step, self.doubtful)
        topology = likelihood.topology()
        if self.step.sample:
            # The lengths were fitted to all sites, and stay unless a move was made beside them.
            moved = spread(topology.back, topology.back != region.topology.back, 1)
            topology.lengths[~moved] = region.topology.lengths[~moved]
        return Region(region.links, topology, climber.awake), climber.score - before


def run_pass(
    key: str, draft: Draft, step: Pass, branches: BranchOptions, seed: int, span: tuple[float, float] | None = None
) -> Plan[Draft]:
    """`span` is the part of the stage's work that the pass is."""

    def plan() -> Plan[Draft]:
        found = yield from run(Survey(key=f"{key}/survey", draft=draft, step=step, branches=branches, seed=seed))
        units = [
            SearchRegion(
                key=f"{key}/region/{index + 1}",
                priority=index,
                region=region,
                borders=borders,
                doubtful=found.doubtful[region.links],
                categories=found.categories,
                models=draft.models,
                step=step,
                branches=branches,
                seed=stream_seed(seed, index),
            )
            for index, (region, borders) in enumerate(zip(found.regions, found.borders, strict=True))
        ]
        if span:
            yield Note(share=span[0] + _SURVEY_SHARE * (span[1] - span[0]), reaches=span[1], units=len(units))
        results = yield from run_all(units)
        topology, awake, borders = join(found.draft.topology, found.draft.awake, [region for region, _ in results])
        gain = found.draft.gain + sum(gain for _, gain in results)
        return dataclasses.replace(found.draft, topology=topology, awake=awake, borders=borders, gain=gain)

    return sealed(key, plan())
