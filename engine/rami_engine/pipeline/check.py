"""What was read, what is odd about it, and the route and the memory of an inference."""

import dataclasses

import numpy as np

from rami_engine import memory_limit
from rami_engine.alignment.characters import to_characters
from rami_engine.alignment.composition import describe_composition
from rami_engine.alignment.dataset import Dataset
from rami_engine.alignment.duplicates import representatives
from rami_engine.alignment.patterns import empty_patterns
from rami_engine.alignment.subset import with_taxa, written_out
from rami_engine.alignment.summary import summarise
from rami_engine.formats.load import Loaded
from rami_engine.formats.matrices.phylip import write_phylip
from rami_engine.formats.sites.ranges import write_ranges
from rami_engine.models.spelling import model_name
from rami_engine.pipeline.inference.memory import job_memory, process_memory
from rami_engine.pipeline.inference.state import begin
from rami_engine.pipeline.work import Host, Output, Work, lines
from rami_engine.route.tuning import Tuning
from rami_engine.scheduling.resources import describe_bytes
from rami_options.inference import CheckOptions, InferOptions

_BYTES_PER_REDUCED_CELL = 5
"""The reduced alignment is a whole matrix, as text, also where the data are held as differences."""


def prepare_check(options: CheckOptions, job: Host, tuning: Tuning = Tuning()) -> Work[None]:
    found = begin(dataclasses.replace(options.infer or InferOptions(), data=options.data), job, tuning)
    loaded = found.loaded
    if options.reduce:
        memory_limit.check(_BYTES_PER_REDUCED_CELL * loaded.dataset.taxa * loaded.dataset.sites, "for --reduce")

    def finish(_: None) -> Output:
        summary = summarise(loaded.dataset)
        for described, model in zip(summary["partitions"], loaded.models, strict=True):
            described["model_name"] = model and model_name(model)
        need, budget = job_memory(found), job.memory_budget
        if need.least > budget:
            job.warn(f"The inference needs {describe_bytes(need.least)}, and the budget is {describe_bytes(budget)}.")
        summary |= {"format": loaded.format, "route": found.route.summary()}
        summary |= {
            "memory_bytes": process_memory(found, need),
            "least_memory_bytes": max(need.least, loaded.reading_bytes),
        }
        summary["composition"] = describe_composition(loaded.dataset)
        return Output(summary, _reduced(loaded) if options.reduce else {})

    return Work(finish=finish)


def _reduced(loaded: Loaded) -> dict[str, str]:
    """Partitions lie one after the other in the reduced alignment, so several need a new partition file."""
    dataset = written_out(_distinct_sequences(loaded.dataset))
    blocks, scheme, start = [], [], 0
    for partition, model in zip(dataset.partitions, loaded.models_or_default, strict=True):
        known = ~empty_patterns(partition)[partition.site_patterns]
        block = to_characters(partition)[:, known.repeat(3 if partition.genetic_code else 1)]
        if sites := block.shape[1]:
            blocks.append(block)
            scheme.append(f"{model_name(model)}, {partition.name} = {write_ranges(np.arange(start, start + sites))}")
            start += sites
    if not blocks:
        return {}
    files = {"reduced.phy": write_phylip(dataset.names, np.hstack(blocks))}
    return files | ({"reduced.partitions.txt": lines(scheme)} if len(scheme) > 1 else {})


def _distinct_sequences(dataset: Dataset) -> Dataset:
    kept = np.flatnonzero(representatives(dataset) == np.arange(dataset.taxa))
    return with_taxa(dataset, kept) if len(kept) else dataset
