"""Survey an alignment, rewrite it for other programs, make a parsimony tree, or score the programs' trees."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from rami_engine.difficulty.plan import predict_difficulty
from rami_engine.errors import InputError
from rami_engine.formats.newick import write_newick
from rami_engine.formats.trees import read_tree
from rami_engine.pipeline.assessment.staging import describe_case, staged_files
from rami_engine.pipeline.inputs import load_data
from rami_engine.pipeline.work import Host, Output, Work
from rami_engine.search.starts import MakeStart
from rami_engine.simulation.scoring import score_trees
from rami_engine.trees.convert import to_tree
from rami_engine.trees.names import match_tree
from rami_engine.trees.splits import tree_splits
from rami_engine.trees.topology import Topology
from rami_engine.trees.tree import Tree
from rami_engine.work.messages import Plan
from rami_engine.work.plan import run
from rami_options.data import Data
from rami_options.declaring import File, Options, field, option


class StageOptions(Options):
    data: Data = field(1)
    tree: File | None = field(2)


class ScoreOptions(Options):
    data: Data = option(1)
    trees: Mapping[str, File] = field(2, newick=True)
    known_tree: File | None = field(3, newick=True)
    known_is_true: bool = field(4)
    brief: bool = field(5)


def _read_tree(file: File, job: Host, names: Sequence[str]) -> Tree:
    source = file.name or "tree"
    return match_tree(read_tree(file.read(), source, job.warn, names), names, source=source)


def prepare_survey(data: Data, job: Host) -> Work[None]:
    loaded = load_data(data, job)
    return Work(finish=lambda _: Output(describe_case(loaded, data.model)))


def prepare_stage(options: StageOptions, job: Host) -> Work[None]:
    loaded = load_data(options.data, job)
    tree = _read_tree(options.tree, job, loaded.dataset.names) if options.tree else None
    model = options.data.model
    if "{" in model and any(each.free_parameters for each in loaded.models_or_default):
        job.warn("The model has free parameters, so the programs get its name alone, and fit the values in braces too.")
    return Work(finish=lambda _: Output({"case": describe_case(loaded, model)}, staged_files(loaded, model, tree)))


def prepare_parsimony(data: Data, job: Host) -> Work[Topology]:
    dataset = load_data(data, job).dataset
    return Work(
        dataset=dataset,
        plan=run(MakeStart(key="parsimony", seed=job.seed, polish=True)),
        finish=lambda topology: Output({"tree": write_newick(to_tree(topology, dataset.names))}),
    )


def _supports(tree: Tree, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The support and the length of each labelled branch, by a key that is the same for a split in any tree."""
    splits = tree_splits(tree, names)
    return {
        f"{split:x}": (float(tree.labels[node]), float(tree.lengths[node]))
        for split, node in zip(splits.hashes.tolist(), splits.branches.tolist(), strict=True)
        if tree.labels[node].replace(".", "", 1).isdecimal()
    }


def prepare_score(options: ScoreOptions, job: Host) -> Work[Output]:
    loaded = load_data(options.data, job)
    dataset = loaded.dataset
    known = [_read_tree(options.known_tree, job, dataset.names)] if options.known_tree else []
    is_true = bool(known) and options.known_is_true
    trees: dict[str, Tree] = {}
    rows: dict[str, dict[str, Any]] = {}
    for name in sorted(options.trees):
        try:
            trees[name] = _read_tree(options.trees[name], job, dataset.names)
        except InputError as error:
            rows[name] = {"status": "failed", "message": str(error)}

    def plan() -> Plan[Output]:
        difficulty = None if options.brief else (yield from predict_difficulty(dataset, job.seed)).value
        scores = []
        if everything := [*known, *trees.values()]:
            scores = yield from score_trees(
                dataset, loaded.models_or_default, everything, first_is_true=is_true, brief=options.brief, seed=job.seed
            )
        for (name, tree), score in zip(trees.items(), scores[len(known) :], strict=True):
            rows[name] = {**dataclasses.asdict(score), "supports": _supports(tree, dataset.names)}
        summary = {
            "difficulty": difficulty,
            "reference": "true" if is_true else "best",
            "best_log_likelihood": max((score.log_likelihood for score in scores), default=None),
            "trees": rows,
        }
        return Output({"scores": summary})

    return Work(dataset=dataset, plan=plan(), finish=lambda output: output)
