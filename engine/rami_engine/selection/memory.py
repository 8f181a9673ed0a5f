"""What a selection may need of memory, known before it runs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from rami_engine.alignment.dataset import Dataset, DataType, Partition
from rami_engine.likelihood.large_mixtures import is_large_mixture, large_mixture_memory
from rami_engine.likelihood.memory import memory_needed
from rami_engine.models.blocks.correction import Correction
from rami_engine.models.blocks.rates import RateVariation
from rami_engine.models.model import Model
from rami_engine.models.parse import default_model, parse_model
from rami_engine.search.starts import parsimony_memory
from rami_engine.selection.candidates import GAMMA, MIXTURE_RATES, parse_rates
from rami_engine.selection.options import SelectionOptions
from rami_engine.selection.sizes import sample_step, takes_shortcuts
from rami_engine.selection.stages.profile_mixtures import mixture_names
from rami_engine.selection.units.estimates import TABLE_BYTES
from rami_engine.work.memory import Memory, fixed

_parsed = cache(parse_model)


def _largest_candidates(partition: Partition, options: SelectionOptions) -> list[Model]:
    """One as large as the largest single matrix, and each profile mixture. Only their sizes mean anything."""
    kinds = parse_rates(options) + [GAMMA] * any(word.strip().upper() in MIXTURE_RATES for word in options.matrices)
    models = [replace(default_model(partition), rates=RateVariation(max(kind.categories for kind in kinds)))]
    if options.mixtures and partition.type is DataType.PROTEIN:
        counts = {kind.categories: mixture_names(kind) for kind in kinds}
        texts = (f"LG+{name}{added}+G{count}" for count in counts for name in counts[count] for added in ("", "+F"))
        models += map(_parsed, texts)
    return [replace(model, correction=Correction(options.ascertainment)) for model in models]


def richest_models(dataset: Dataset, options: SelectionOptions, given: Sequence[Model | None]) -> tuple[Model, ...]:
    """For each partition its given model, or one with as many categories as any of its candidates."""
    return tuple(
        model or max(_largest_candidates(partition, options), key=lambda each: each.categories)
        for partition, model in zip(dataset.partitions, given, strict=True)
    )


def selection_memory(dataset: Dataset, options: SelectionOptions, given: Sequence[Model | None]) -> Memory:
    """Enough for any one of its units, with or without merging."""
    need, is_large, tuning = fixed(parsimony_memory(dataset)), takes_shortcuts(dataset, options), options.tuning
    if len(dataset.partitions) > 1:
        need |= memory_needed(dataset, richest_models(dataset, options, given), bits=32 if is_large else 64)
    for index, (partition, own) in enumerate(zip(dataset.partitions, given, strict=True)):
        is_sampled = is_large and sample_step(partition, min(dataset.taxa, tuning.subtree_taxa), tuning) > 1
        for model in [own] if own else _largest_candidates(partition, options):
            if is_large_mixture((partition,), (model,), options.branches.tuning):
                need |= fixed(large_mixture_memory(partition, model, options.branches.tuning))
            else:
                need |= memory_needed(dataset, (model,), bits=32 if is_sampled else 64, partition=index)
        uniform = replace(model, rates=RateVariation(), mixture=None)
        need |= fixed(memory_needed(dataset, (uniform,), partition=index).least + TABLE_BYTES * partition.patterns)
    return need
