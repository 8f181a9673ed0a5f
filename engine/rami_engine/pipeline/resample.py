"""Bootstrap alignments, for `rami-raxml --bsmsa`."""

import dataclasses

import numpy as np

from rami_engine.alignment.characters import to_characters
from rami_engine.errors import InputError, LimitError
from rami_engine.formats.matrices.phylip import write_phylip
from rami_engine.models.spelling import model_name
from rami_engine.pipeline.inputs import load_data
from rami_engine.pipeline.work import Host, Output, Work, lines
from rami_engine.significance.resampling import bootstrap_counts
from rami_engine.support.options import check_replicates
from rami_engine.work.unit import random_stream
from rami_options.replicates import ResampleOptions

_MOST_BYTES = 1 << 29


def prepare_resample(options: ResampleOptions, job: Host) -> Work[None]:
    check_replicates(options.replicates, flag="--bs-trees")
    loaded = load_data(options.data, job)
    dataset = loaded.dataset
    if any(partition.states > 32 for partition in dataset.partitions):
        raise InputError("Bootstrap alignments of codons are not supported.")
    if (size := options.replicates * dataset.taxa * dataset.sites) > _MOST_BYTES:
        raise LimitError(
            f"The alignments would have {size:,} characters, and the limit is {_MOST_BYTES:,}. "
            "Ask for fewer at a time, each time with another seed."
        )

    def finish(_: None) -> Output:
        patterns = np.hstack(
            [
                to_characters(dataclasses.replace(part, site_patterns=np.arange(part.patterns, dtype=np.int32)))
                for part in dataset.partitions
            ]
        )
        files = {}
        for number in range(1, options.replicates + 1):
            (counts,) = bootstrap_counts(dataset, random_stream(job.seed, "resample", number), 1)
            files[f"replicate.{number}.phy"] = write_phylip(dataset.names, patterns.repeat(counts, axis=1))
        if len(dataset.partitions) > 1:
            ends = np.cumsum([part.sites for part in dataset.partitions]).tolist()
            files["replicate.partitions.txt"] = lines(
                f"{model_name(model)}, {part.name} = {end - part.sites + 1}-{end}"
                for part, model, end in zip(dataset.partitions, loaded.models_or_default, ends, strict=True)
            )
        return Output({"replicates": options.replicates, "taxa": dataset.taxa, "sites": dataset.sites}, files)

    return Work(finish=finish)
