"""From the options that several analyses share to the engine's values."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError
from rami_engine.formats.folders.collection import Part, passed_over
from rami_engine.formats.load import Loaded, load
from rami_engine.formats.loading.morphology import names_discrete_matrix
from rami_engine.formats.text import Source
from rami_engine.formats.trees import Warn, read_trees
from rami_engine.likelihood.fit import BranchOptions
from rami_engine.models.model import Linkage
from rami_engine.pipeline.work import Host
from rami_engine.route.choice import shortest_branch
from rami_engine.trees.convert import to_topology
from rami_engine.trees.names import find_taxa
from rami_engine.trees.topology import MAX_BRANCH_LENGTH, MIN_BRANCH_LENGTH, Topology
from rami_engine.wording import counted
from rami_options.data import Branches, Data
from rami_options.declaring import File
from rami_options.inference import Candidates


def source_name(data: Data) -> str:
    whole = data.alignment or data.partitions
    return (whole and whole.name) or "alignment"


def reading(data: Data, job: Host) -> dict[str, Any]:
    """The keywords of `load`, but for the alignment's own bytes."""

    def read(file: File | None, role: str) -> Source | None:
        return None if file is None else Source(file.name or role, file.read())

    if any(part.file is None or not part.name.strip() for part in data.parts):
        raise InputError("Each part of an alignment needs a name and a file.")
    return {
        "source": source_name(data),
        "model": data.model,
        "partitions": data.model_file.read() if data.model_file is not None else None,
        "partitions_source": (data.model_file and data.model_file.name) or "partition file",
        "scheme": read(data.partitions, "partition file"),
        "type": job.data_type,
        "files": {name: file.read() for name, file in data.matrices.items()},
        "parts": [Part(part.name, part.file.name or part.name, part.file.read) for part in data.parts if part.file],
        "is_folder": data.is_folder,
        "named": {name: file.read() for name, file in data.named_alignments.items()},
        "reference": read(data.reference, "reference"),
        "missing_as_reference": data.missing_as_reference,
        "masks": [read(mask, "mask") for mask in data.masks],
        "site_weights": read(data.site_weights, "site weights"),
        "constant_sites": data.constant_sites,
        "drop_constant": data.drop_constant,
        "mkv": not data.no_mkv,
        "genetic_code": data.genetic_code,
        "codon_positions": data.codon_positions,
        "site_frequencies": read(data.site_frequencies, "site frequencies"),
    }


def warn_of_passed_over(data: Data, job: Host) -> None:
    for warning in passed_over(data.passed_over, "hidden, a folder, a backup, an output or the reference"):
        job.warn(warning)


def load_data(
    data: Data,
    job: Host,
    *,
    candidates: Candidates | None = None,
    choose: Callable[[Sequence[str]], tuple[int, ...]] | None = None,
) -> Loaded:
    """The alignment, from memory if a job has read it in the same way. Logs what it holds and what is odd.

    `candidates` are those of the models that will be selected.
    `choose` picks taxa from the names, and the others are set aside.
    """
    source, corrected = source_name(data), bool(candidates and candidates.ascertainment)
    if candidates and names_discrete_matrix(candidates.matrices):
        data = dataclasses.replace(data, no_mkv=True)

    def build(taxa: Sequence[int] | None = None) -> Loaded:
        content = data.alignment.read() if data.alignment else None
        return load(content, taxa=taxa, **reading(data, job), corrected=corrected)

    def size(loaded: Loaded) -> int:
        return (loaded.set_aside.characters.nbytes if loaded.set_aside else 0) + sum(
            part.nbytes + 8 * part.patterns + 12 * len(part.columns) for part in loaded.dataset.partitions
        )

    key = repr(dataclasses.replace(data, passed_over=()))
    loaded = job.resident(("alignment", key, job.data_type, corrected), build, size)
    if choose is not None and len(taxa := choose(loaded.dataset.names)) < loaded.dataset.taxa:
        loaded = job.resident(("alignment", key, job.data_type, corrected, taxa), lambda: build(taxa), size)
    dataset = loaded.dataset
    parts = f" in {len(dataset.partitions):,} partitions" if len(dataset.partitions) > 1 else ""
    job.log(
        f"Read {source} ({loaded.format}, {loaded.type}): {dataset.taxa:,} taxa, {counted(dataset.sites, 'site')}, "
        f"{counted(dataset.patterns, 'pattern')}{parts}"
    )
    for note in loaded.notes:
        job.log(note)
    warn_of_passed_over(data, job)
    for warning in loaded.warnings:
        job.warn(warning)
    return loaded


def branch_options(branches: Branches, dataset: Dataset | None = None) -> BranchOptions:
    """Among near-identical genomes most branches have no mutation, so their least length follows the genome's."""
    usual = shortest_branch(dataset) if dataset else MIN_BRANCH_LENGTH
    linkage = Linkage(branches.linkage)
    minimum = branches.minimum or usual
    maximum = branches.maximum or MAX_BRANCH_LENGTH
    if minimum >= maximum:
        raise InputError(f"--min-branch ({minimum:g}) must be less than --max-branch ({maximum:g}).")
    return BranchOptions(linkage=linkage, minimum=minimum, maximum=maximum)


def read_topologies(file: File | None, names: Sequence[str], branches: BranchOptions, warn: Warn) -> list[Topology]:
    if file is None:
        raise InputError("The request has no tree.")
    source = file.name or "tree"
    trees = read_trees(file.read(), source, warn, names)
    return [
        to_topology(
            tree,
            names,
            source=f"{source}, tree {number}" if len(trees) > 1 else source,
            minimum=branches.minimum,
            keep_polytomies=True,
        )
        for number, tree in enumerate(trees, 1)
    ]


def join_partition_trees(topologies: list[Topology], partitions: int, branches: BranchOptions) -> list[Topology]:
    """Under unlinked lengths, one tree per partition, all of one shape, stand for one tree. Rami writes such files."""
    if branches.linkage is not Linkage.UNLINKED or len(topologies) != partitions:
        return topologies
    back = topologies[0].back
    if not all(np.array_equal(topology.back, back) for topology in topologies):
        return topologies
    return [Topology(back, np.hstack([topology.lengths for topology in topologies]))]


def outgroup_names(outgroup: Sequence[str], names: Sequence[str]) -> tuple[str, ...]:
    """Checked before any work is done, and spelled as in the alignment."""
    taxa = sorted(set(find_taxa(list(outgroup), names))) if outgroup else []
    if len(taxa) == len(names):
        raise InputError("The outgroup names every taxon. Leave at least one out.")
    return tuple(names[taxon] for taxon in taxa)
