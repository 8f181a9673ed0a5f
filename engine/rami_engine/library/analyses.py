"""`infer`, `evaluate` and `select_model`."""

from collections.abc import Callable
from typing import Any

from rami_engine.alignment.dataset import DataType
from rami_engine.library.keywords import RunOptions, read_options
from rami_engine.library.result import Result, Update
from rami_engine.library.session import Session
from rami_engine.library.sources import Sequences, Source
from rami_engine.pipeline.evaluate import prepare_evaluate
from rami_engine.pipeline.models import prepare_models
from rami_engine.pipeline.study import prepare_study
from rami_engine.pipeline.work import Host, Work
from rami_engine.scheduling.resources import core_count, memory_budget
from rami_options.inference import EvaluateOptions, InferOptions, ModelsOptions


def infer(data: Sequences, **options: Any) -> Result:
    """Predict the difficulty, select a model unless one is given, search for the tree, and estimate its support.

    `data` is a path, a mapping of names to sequences, or a Biopython alignment. The options are those of `rami infer`,
    as keywords, and the same options and seed give the same bits. Every analysis also takes:

    - `threads`, `memory`: ceilings, the second in bytes. By default, what this process may use.
    - `on_progress`: gets each `Update`, on the caller's thread. An exception from it ends the analysis, as Ctrl-C does.

    After `time_limit` seconds the result is the best tree so far, and its `complete` is False. Bad input raises
    `InputError`, and too little memory `LimitError`.

    >>> result = infer("genes.fasta", model="GTR+G", support="ufboot")
    >>> result.log_likelihood, result.support["ufboot"]
    """
    return _run(prepare_study, InferOptions, alignment=data, **options)


def evaluate(data: Sequences, tree: Source, **options: Any) -> Result:
    """Fit branch lengths and free parameters on `tree`: a path or Newick text, with one tree or several.

    `fixed` fits nothing. The other options are those of `rami evaluate`; see `infer`.
    """
    return _run(prepare_evaluate, EvaluateOptions, alignment=data, tree=tree, **options)


def select_model(data: Sequences, **options: Any) -> Result:
    """Rank the models for each partition, on `tree` or a parsimony tree. `result.model` holds the winners, fitted.

    The options are those of `rami models`; see `infer`.
    """
    return _run(prepare_models, ModelsOptions, alignment=data, **options)


def _run(
    prepare: Callable[[Any, Host], Work[Any]],
    options_class: Any,
    /,
    *,
    on_progress: Callable[[Update], None] | None = None,
    **keywords: Any,
) -> Result:
    run = read_options(RunOptions, {own.name: keywords.pop(own.name, None) for own in RunOptions.declared})
    options = read_options(options_class, keywords)
    session = Session(
        seed=1 if run.seed is None else run.seed,
        data_type=DataType(run.type) if run.type else None,
        threads=min(run.threads or core_count(), core_count()),
        memory=memory_budget() if run.memory is None else run.memory,
        time_limit=run.time_limit,
        on_progress=on_progress,
    )
    return session.run(lambda host: prepare(options, host))
