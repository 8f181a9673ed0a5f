"""One pass: survey the whole tree, improve its regions side by side, and join them."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rami_engine.alignment.dataset import Dataset
from rami_engine.likelihood.memory import memory_needed, pinned_by_regrafts
from rami_engine.models.model import Model
from rami_engine.plain import plain
from rami_engine.search.driver import Climber
from rami_engine.search.options import SearchOptions
from rami_engine.search.regions import efforts
from rami_engine.search.regions.borders import Partials, localised, problem_of
from rami_engine.search.regions.categories import Categories, drawn_categories, groups_of
from rami_engine.search.regions.current import CurrentTree, Pass
from rami_engine.search.regions.cutting import Region, cut, join
from rami_engine.search.regions.whole import RegionsUnit, assigned_likelihood, assigned_memory, assigned_models, reduced
from rami_engine.search.starts import packed_sites, parsimony_memory
from rami_engine.trees.topology import spread, walk
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Note, Plan, run, run_all, sealed
from rami_engine.work.unit import Progress, State, Steps, Workspace, random_stream, stream_seed

if TYPE_CHECKING:
    from rami_engine.likelihood.tree_likelihood import TreeLikelihood

_SURVEY_SHARE = 0.2
"""About the part of a pass's time that its survey takes."""


def _pinned(options: SearchOptions) -> int:
    return pinned_by_regrafts(
        options.tuning.far.radius if options.strategy == "fast" else options.tuning.careful.radius
    )


def region_memory(
    dataset: Dataset, models: tuple[Model, ...], options: SearchOptions, tips: int, borders: int
) -> Memory:
    """With its rows, for parsimony and for the likelihood, and with the `borders` bytes of partials."""
    need = memory_needed(
        dataset, models, bits=32, pinned=_pinned(options), taxa=tips, walking=True, divisible=not borders
    )
    return need.plus((parsimony_memory(dataset) // dataset.taxa + 8 * dataset.patterns) * tips + 3 * borders)


@plain
@dataclass(frozen=True, eq=False)
class Surveyed:
    current: CurrentTree
    categories: Categories | None
    regions: tuple[Region, ...]
    borders: tuple[tuple[Partials, ...], ...]
    """[region][border]"""
    doubtful: NDArray[np.bool_]


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class Survey(RegionsUnit[Surveyed]):
    """Assigns the categories, makes the moves that cross borders, cuts the tree, and computes the borders' partials."""

    current: CurrentTree
    step: Pass

    def memory(self, dataset: Dataset) -> Memory:
        if self.step.whole_model:
            need = memory_needed(
                dataset, self.current.models, bits=32, pinned=_pinned(self.options), walking=True, divisible=True
            )
            return need.plus(parsimony_memory(dataset) * self.step.cross)
        return assigned_memory(dataset, self.current.models, _pinned(self.options)).plus(parsimony_memory(dataset))

    def run(self, workspace: Workspace, state: State) -> Steps[Surveyed]:
        own, current, categories = reduced(workspace), dataclasses.replace(self.current, gain=0.0), None
        tuning = self.options.regions
        if not self.step.whole_model:
            categories, score = yield from drawn_categories(
                own, current.topology, current.models, self.options, state.setdefault("categories", {})
            )
            current = dataclasses.replace(current, score=score)
            if self.step.sample:
                signal = self.options.tuning.signal(score, current.topology.taxa)
                share = min(max(tuning.sampled_signal / signal, tuning.least_sample), 1.0)
                categories = dataclasses.replace(categories, share=share, seed=self.options.seed)
        likelihood = None
        if self.step.perturb:
            likelihood = assigned_likelihood(own, current, None, self.branches, _pinned(self.options))
            current = dataclasses.replace(current, score=likelihood.evaluate())
        if (self.step.perturb or not self.step.whole_model) and not state.get("shown"):
            state["shown"] = True
            message = f"[{' '.join(self.key.split('/')[:2])}] {self.step.name} by regions, from {current.score:.3f}"
            yield Progress(message, current.score, self.restored(workspace, current.topology))
        if self.step.cross:
            likelihood = likelihood or assigned_likelihood(
                own, current, categories, self.branches, _pinned(self.options)
            )
            current = yield from self._cross(own, likelihood, current, state.setdefault("crossing", {}))
        avoid = spread(current.topology.back, current.borders, tuning.border_reach)
        nodes = tuning.far_region_nodes if self.step.far or self.step.sample else tuning.region_nodes
        regions = cut(current.topology, nodes, current.pending, avoid, random_stream(self.options.seed, "cut"))
        taxa, partials = current.topology.taxa, {}
        if len(regions) > 1:
            likelihood = likelihood or assigned_likelihood(
                own, current, categories, self.branches, _pinned(self.options)
            )
            tips, order = np.concatenate([region.tips for region in regions]), walk(current.topology.back)
            with likelihood.shared():
                for link in order[np.isin(order, tips[tips >= taxa])].tolist():
                    partials[link] = localised(likelihood.partials(link), likelihood.start_models)
                    yield Progress()
        borders = tuple(tuple(partials[tip] for tip in each.tips.tolist() if tip >= taxa) for each in regions)
        return Surveyed(current, categories, tuple(regions), borders, current.doubtful())

    def _cross(
        self, workspace: Workspace, likelihood: "TreeLikelihood", current: CurrentTree, state: State
    ) -> Steps[CurrentTree]:
        from rami_engine.search.dense_tree import DenseTree

        tree = DenseTree(likelihood, sites=lambda: packed_sites(workspace))
        climber = Climber(tree, self.options, self.options.seed, state, pending=current.pending)
        before = climber.score
        with likelihood.shared():
            yield from efforts.cross(climber, self.step.wide)
        return dataclasses.replace(
            current, topology=likelihood.topology(), pending=climber.pending, gain=climber.score - before
        )


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class SearchRegion(RegionsUnit[tuple[Region, float]]):
    """Gives the improved region, and its gain."""

    region: Region
    borders: tuple[Partials, ...]
    doubtful: NDArray[np.bool_]
    """[the region's link]: where the ratchet and the wide round work."""
    categories: Categories | None
    models: tuple[Model, ...]
    step: Pass

    def memory(self, dataset: Dataset) -> Memory:
        borders = sum(values.nbytes for border in self.borders for values in border)
        models = assigned_models(self.models, self.step.whole_model)
        return region_memory(dataset, models, self.options, self.region.topology.taxa, borders)

    def run(self, workspace: Workspace, state: State) -> Steps[tuple[Region, float]]:
        from rami_engine.likelihood.tree_likelihood import TreeLikelihood
        from rami_engine.search.dense_tree import DenseTree

        dataset, region = reduced(workspace).dataset, self.region
        problem = problem_of(dataset, groups_of(dataset, self.models, self.categories), region.tips, self.borders)
        if problem is None:
            return dataclasses.replace(region, pending=np.zeros_like(region.pending)), 0.0
        own = Workspace(problem.dataset, team=workspace.team, memory=workspace.memory)
        likelihood = TreeLikelihood(
            own,
            region.topology,
            problem.models,
            self.branches,
            bits=32,
            pinned=_pinned(self.options),
            anchors=problem.anchors,
        )
        tree = DenseTree(likelihood, sites=problem.parsimony_sites)
        climber = Climber(tree, self.options, self.options.seed, state, pending=region.pending)
        before = climber.score
        with likelihood.shared():
            yield from efforts.improve(climber, self.step, self.doubtful)
        topology = likelihood.topology()
        if self.step.sample:
            # The lengths were fitted to all sites, and stay unless a move was made beside them.
            moved = spread(topology.back, topology.back != region.topology.back, 1)
            topology.lengths[~moved] = region.topology.lengths[~moved]
        return Region(region.links, topology, climber.pending), climber.score - before


def run_pass(
    key: str, current: CurrentTree, step: Pass, options: SearchOptions, span: tuple[float, float] | None = None
) -> Plan[CurrentTree]:
    """`span` is the part of the stage's work that the pass is."""

    def plan() -> Plan[CurrentTree]:
        found = yield from run(Survey(key=f"{key}/survey", current=current, step=step, options=options))
        units = [
            SearchRegion(
                key=f"{key}/region/{index + 1}",
                priority=index,
                region=region,
                borders=borders,
                doubtful=found.doubtful[region.links],
                categories=found.categories,
                models=current.models,
                step=step,
                options=dataclasses.replace(options, seed=stream_seed(options.seed, index)),
            )
            for index, (region, borders) in enumerate(zip(found.regions, found.borders, strict=True))
        ]
        if span:
            yield Note(share=span[0] + _SURVEY_SHARE * (span[1] - span[0]), reaches=span[1], units=len(units))
        results = yield from run_all(units)
        topology, pending, borders = join(
            found.current.topology, found.current.pending, [region for region, _ in results]
        )
        gain = found.current.gain + sum(gain for _, gain in results)
        # Under the whole model, the regions' gains are the tree's.
        score = found.current.score + gain * step.perturb
        return dataclasses.replace(
            found.current, topology=topology, pending=pending, borders=borders, gain=gain, score=score
        )

    return sealed(key, plan())
