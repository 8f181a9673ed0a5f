"""One locus's whole inference, as a single unit: thousands of small ones then need no more than one slot each."""

import dataclasses
import functools
import hashlib
import logging
import typing
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rami_engine.alignment.dataset import Dataset, DataType
from rami_engine.alignment.duplicates import unknown_taxa
from rami_engine.alignment.subset import with_taxa
from rami_engine.errors import InputError, RamiError
from rami_engine.formats.folders.shared_taxa import check_once
from rami_engine.formats.load import Loaded, oddities
from rami_engine.formats.newick import write_newick
from rami_engine.formats.text import WrongKindOfFile
from rami_engine.formats.trees import read_trees
from rami_engine.pipeline import inputs
from rami_engine.pipeline.inference.plan import prepare_infer
from rami_engine.pipeline.inference.state import Inference
from rami_engine.pipeline.results.support import describe_support
from rami_engine.pipeline.work import lines, native
from rami_engine.plain import encode, plain
from rami_engine.trees.editing import with_tips
from rami_engine.trees.names import look_up, tip_names
from rami_engine.work.apart import HELPER_BYTES, apart
from rami_engine.work.memory import Memory
from rami_engine.work.plan import Note, Plan
from rami_engine.work.strands import Returned, Strands, Watcher, Wish
from rami_engine.work.unit import Progress, State, Steps, Unit, Value, Workspace
from rami_options.declaring import File
from rami_options.inference import InferOptions

SOURCE = "\N{OBJECT REPLACEMENT CHARACTER}"
"""Stands for the file's name in a result's messages, so that a result serves a renamed file too."""
_KEYS = (
    "tree",
    "model",
    "log_likelihood",
    "free_parameters",
    "aic",
    "aicc",
    "bic",
    "taxa",
    "sites",
    "patterns",
    "type",
)
_LEAST_MEMORY = 1 << 22
_MEMORY_PER_BYTE = (20, 800)


def file_of(content: bytes, name: str = "") -> File:
    return File(name, hashlib.sha256(content).hexdigest(), lambda: content)


def frozen(value: Any) -> Any:
    """Options as plain data. Defaults are left out, so that a later release's new option changes no key."""
    if isinstance(value, File):
        return value.read()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        default = type(value)()
        own = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
        return {name: frozen(item) for name, item in sorted(own.items()) if item != getattr(default, name)}
    if isinstance(value, Mapping):
        return {key: frozen(value[key]) for key in sorted(value)}
    return tuple(map(frozen, value)) if isinstance(value, tuple) else value


_hints = functools.cache(typing.get_type_hints)


def _thawed(value: Any, annotation: Any) -> Any:
    if isinstance(value, bytes):
        return file_of(value)
    if isinstance(value, tuple):
        return tuple(_thawed(item, annotation) for item in value)
    if not isinstance(value, dict):
        return value
    if typing.get_origin(annotation) is Mapping:
        return {key: _thawed(item, None) for key, item in value.items()}
    kind: Any = next(filter(dataclasses.is_dataclass, (annotation, *typing.get_args(annotation))))
    return kind(**{name: _thawed(item, _hints(kind)[name]) for name, item in value.items()})


@dataclass
class _Host(Watcher):
    seed: int
    data_type: DataType | None
    renamed: Mapping[str, str]
    memory_budget: int = 1 << 62
    """Not the unit's share, which must not influence its result."""
    warnings: dict[str, None] = field(default_factory=dict)
    _loaded: Any = None

    def resident(self, key: Hashable, build: Callable[[], Value], size: Callable[[Value], int]) -> Value:
        """Keeps one thing, the locus's data, and keeps them as a gene tree needs them."""
        if self._loaded is None and isinstance(value := build(), Loaded):
            self._loaded = _with_names(_without_blank_taxa(value), self.renamed)
        return typing.cast(Value, self._loaded or value)

    def log(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def noted(self, note: Note) -> None:
        if note.warning:
            self.warn(note.message)


@plain
@dataclass(frozen=True, eq=False, kw_only=True)
class InferLocus(Unit[dict[str, Any]]):
    """Gives the locus's entry of the summary, or `error`. Its tree is that of `infer` on its file."""

    content: bytes
    options: dict[str, Any]
    """`InferOptions` with no alignment, `frozen`."""
    seed: int
    data_type: DataType | None = None
    renamed: dict[str, str] = field(default_factory=dict)
    """The names that the other loci spell differently."""

    def memory(self, dataset: Dataset) -> Memory:
        """From the file's size, since the job has no dataset of this locus."""
        least, most = (_LEAST_MEMORY + factor * len(self.content) for factor in _MEMORY_PER_BYTE)
        return Memory(least, most + HELPER_BYTES)

    def run(self, workspace: Workspace, state: State) -> Steps[dict[str, Any]]:
        return (yield from apart(self, self._infer, workspace, state))

    def _infer(self, workspace: Workspace, state: State) -> Steps[dict[str, Any]]:
        host = _Host(self.seed, self.data_type, self.renamed)
        try:
            work = prepare_infer(self._options(host), host)
            assert work.plan is not None and work.dataset is not None
            return _entry((yield from _follow(work.plan, host, work.dataset, workspace, state)), host)
        except RamiError as error:
            return {"error": str(error), "is_alignment": not isinstance(error, WrongKindOfFile)}
        except Exception as error:
            # Hours of other loci must not wait for a release that mends this one.
            logging.getLogger(__name__).exception("The locus of %s failed", self.key)
            return {"error": f"{SOURCE}: a fault in Rami ({type(error).__name__}: {error}).", "is_alignment": True}

    def _options(self, host: _Host) -> InferOptions:
        """With the outgroup and the given trees cut down to the locus's taxa."""
        options: InferOptions = _thawed(self.options, InferOptions)
        data = dataclasses.replace(options.data, alignment=file_of(self.content, SOURCE))
        dataset = inputs.load_data(data, host, candidates=options.candidates).dataset
        names = dataset.names
        # The correction is for the loci that lack constant sites, and the others have been warned of.
        corrects = options.candidates.ascertainment and any(partition.corrected for partition in dataset.partitions)
        outgroup = tuple(
            name for name, at in zip(options.outgroup, look_up(options.outgroup, names), strict=True) if at >= 0
        )
        if options.outgroup and len(outgroup) in (0, len(names)):
            host.warn(f"The locus has {'only' if outgroup else 'none of'} the outgroup, so its tree is not rooted.")
        trees = _restricted(options.starts.trees, names)
        return dataclasses.replace(
            options,
            data=data,
            candidates=dataclasses.replace(options.candidates, ascertainment=corrects),
            outgroup=outgroup if len(outgroup) < len(names) else (),
            constraint=_restricted(options.constraint, names),
            starts=dataclasses.replace(options.starts, trees=trees),
        )


def _without_blank_taxa(loaded: Loaded) -> Loaded:
    """A taxon with no data has no place in a gene tree, and a species-tree method would believe the place it got."""
    kept = np.flatnonzero(~unknown_taxa(loaded.dataset))
    if len(kept) == loaded.dataset.taxa:
        return loaded
    if len(kept) < 2:
        raise InputError(f"{SOURCE} has fewer than two sequences that are not all gaps. A tree needs at least two.")
    dataset, moot = with_taxa(loaded.dataset, kept), oddities(loaded.dataset)
    warnings = [warning for warning in loaded.warnings if warning not in moot] + oddities(dataset)
    return dataclasses.replace(loaded, dataset=dataset, warnings=tuple(warnings))


def _with_names(loaded: Loaded, renamed: Mapping[str, str]) -> Loaded:
    names = tuple(renamed.get(name, name) for name in loaded.dataset.names)
    check_once(SOURCE, loaded.dataset.names, names)
    return dataclasses.replace(loaded, dataset=dataclasses.replace(loaded.dataset, names=names))


def _restricted(file: File | None, names: tuple[str, ...]) -> File | None:
    """The file's trees on the locus's taxa; None if they have too few of those to say anything."""
    trees = []
    for tree in read_trees(file.read(), "tree") if file else ():
        tips = [tip for tip, at in zip(tree.tips.tolist(), look_up(tip_names(tree), names), strict=True) if at >= 0]
        trees += [write_newick(with_tips(tree, tips))] if len(tips) >= 4 else []
    return file_of(lines(trees).encode()) if trees else None


def _follow(plan: Plan[Value], watcher: Watcher, dataset: Dataset, outer: Workspace, state: State) -> Steps[Value]:
    """Runs a plan's needed units one by one. `state` holds what the store would: their results and their states."""
    stored, states = state.setdefault("results", {}), state.setdefault("states", {})
    strands = Strands(plan, watcher, stored)
    workspace = Workspace(dataset, team=outer.team)
    wishes: dict[str, Wish] = {}
    results: dict[str, Any] = {}
    while not isinstance(revision := strands.advance(results), Returned):
        wishes |= revision.wishes
        for key in revision.unwanted:
            wishes.pop(key, None)
        for key in revision.forgotten:
            stored.pop(key, None)
        stored |= {key: encode(outcome) for key, outcome in revision.sealed.items()}
        key = min(wishes, key=lambda key: (not wishes[key].needed, wishes[key].lateness, wishes[key].unit.priority))
        unit = wishes.pop(key).unit
        need = unit.memory(dataset)
        workspace.memory = need.for_likelihoods(max(need.least, outer.memory))
        steps = unit.run(workspace, states.setdefault(key, {}))
        try:
            while True:
                next(steps)
                yield Progress()
        except StopIteration as end:
            results, stored[key] = {key: end.value}, encode(end.value)
            del states[key]
        finally:
            steps.close()
    return revision.outcome


def _entry(found: Inference, host: _Host) -> dict[str, Any]:
    summary = found.presenter.describe(found.fit, found.tree).summary
    entry = {key: summary[key] for key in _KEYS}
    entry["model_name"] = ", ".join(dict.fromkeys(partition["model_name"] for partition in summary["partitions"]))
    entry["difficulty"] = found.difficulty and found.difficulty.value
    entry["support"] = describe_support(found.tree, found.supports).summary["support"]
    entry["mean_support"] = {
        estimate.metric: float(np.nanmean(estimate.percent)) if np.isfinite(estimate.percent).any() else None
        for estimate in found.estimates.values
    }
    return native(entry | {"warnings": list(host.warnings), "names": "\n".join(sorted(found.dataset.names))})
