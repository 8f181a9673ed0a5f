"""A function for each analysis, named as the client's method is. The options are its command's; see `infer`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_type_hints

from rami_engine import pipeline
from rami_engine.alignment.dataset import DataType
from rami_engine.library.keywords import RunOptions, file_names, read_options
from rami_engine.library.result import Result, Update
from rami_engine.library.session import Session
from rami_engine.library.sources import Sequences, Source
from rami_engine.pipeline.work import Host, Work
from rami_engine.scheduling.resources import core_count, memory_budget

Trees = Source | Sequence[Source]
"""A path, bytes or Newick text, or a list of those."""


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
    return _run(pipeline.prepare_study, alignment=data, **options)


def evaluate(data: Sequences, tree: Source, **options: Any) -> Result:
    """Fit branch lengths and free parameters on `tree`: a path or Newick text, with one tree or several.

    `fixed` fits nothing. The other options are those of `rami evaluate`; see `infer`.
    """
    return _run(pipeline.prepare_evaluate, alignment=data, tree=tree, **options)


def select_model(data: Sequences, **options: Any) -> Result:
    """Rank the models for each partition, on `tree` or a parsimony tree. `result.model` holds the winners, fitted.

    The options are those of `rami models`; see `infer`.
    """
    return _run(pipeline.prepare_models, alignment=data, **options)


def check(data: Sequences, **options: Any) -> Result:
    """What was read, what is odd about it, and the memory that a search needs."""
    return _run(pipeline.prepare_check, alignment=data, **options)


def difficulty(data: Sequences, **options: Any) -> Result:
    """How hard the alignment is, from 0 to 1."""
    return _run(pipeline.prepare_difficulty, alignment=data, **options)


def starts(data: Sequences, **options: Any) -> Result:
    """Parsimony or random start trees, with no search."""
    return _run(pipeline.prepare_starts, alignment=data, **options)


def topotest(data: Sequences, trees: Trees | None = None, **options: Any) -> Result:
    """Test which of the trees the alignment rejects: BP, KH, SH, weighted KH and SH, ELW and AU."""
    return _run(pipeline.prepare_topotest, alignment=data, trees=trees, **options)


def distance(trees: Trees, **options: Any) -> Result:
    """Robinson-Foulds and quartet distances between all pairs of trees, or from each to the first."""
    return _run(pipeline.prepare_distance, trees=trees, **options)


def consensus(trees: Trees, **options: Any) -> Result:
    """The consensus tree, by the `majority`, `strict` or `extended` rule."""
    return _run(pipeline.prepare_consensus, trees=trees, **options)


def support(tree: Source, trees: Trees, **options: Any) -> Result:
    """The support that `trees` give to the branches of `tree`: `fbp`, `tbe`, or by default both."""
    return _run(pipeline.prepare_support, tree=tree, trees=trees, **options)


def convergence(trees: Trees, **options: Any) -> Result:
    """Whether the bootstrap trees are enough, by the MRE criterion at `cutoff`."""
    return _run(pipeline.prepare_convergence, trees=trees, **options)


def resample(data: Sequences, replicates: int, **options: Any) -> Result:
    """Bootstrap alignments, as `files["replicate.1.phy"]` and so on."""
    return _run(pipeline.prepare_resample, alignment=data, replicates=replicates, **options)


def simulate(model: Source, **options: Any) -> Result:
    """Simulate along `tree`, or along a random tree of `taxa` tips. The alignment is `files["fasta"]`."""
    return _run(pipeline.prepare_simulate, model=model, **options)


def simulate_like(data: Sequences, **options: Any) -> Result:
    """Fit a tree and a model to the alignment, and simulate under them."""
    return _run(pipeline.prepare_simulate, like=data, **options)


def place(data: Sequences, tree: Source, queries: Source | Sequence[Source] | None = None, **options: Any) -> Result:
    """Add the sequences of `queries`, and any of the alignment that the tree lacks, to the tree."""
    return _run(pipeline.prepare_place, alignment=data, tree=tree, queries=queries, **options)


def loci(data: Sequences, **options: Any) -> Result:
    """A model and a tree for each file of a folder or a list, or for each of an alignment's `partitions`."""
    return _run(pipeline.prepare_loci, alignment=data, **options)


def concordance(tree: Source, trees: Trees | None = None, **options: Any) -> Result:
    """Concordance factors on `tree`: of the gene `trees`, and of the sites of `alignment`."""
    return _run(pipeline.prepare_concordance, tree=tree, trees=trees, **options)


def assess(data: Sequences, trees: Mapping[str, Source], **options: Any) -> Result:
    """Score the programs' `trees`, by name, under one model, and compare each with the best or `known_tree`."""
    return _run(pipeline.prepare_score, alignment=data, trees=trees, **options)


def _run(
    prepare: Callable[[Any, Host], Work[Any]],
    /,
    *,
    on_progress: Callable[[Update], None] | None = None,
    **keywords: Any,
) -> Result:
    run = read_options(RunOptions, {own.name: keywords.pop(own.name, None) for own in RunOptions.declared})
    options = read_options(get_type_hints(prepare)["options"], keywords)
    session = Session(
        seed=1 if run.seed is None else run.seed,
        data_type=DataType(run.type) if run.type else None,
        threads=min(run.threads or core_count(), core_count()),
        memory=memory_budget() if run.memory is None else run.memory,
        time_limit=run.time_limit,
        on_progress=on_progress,
        inputs=list(file_names(options)),
    )
    return session.run(lambda host: prepare(options, host))
