"""Rewrites a user's data so that any program reads them, and so that no name of the user's reaches one."""

import dataclasses
from typing import Any

import numpy as np

from rami_engine.alignment.characters import to_characters
from rami_engine.alignment.subset import written_out
from rami_engine.formats.load import Loaded
from rami_engine.formats.matrices.fasta import write_fasta
from rami_engine.formats.newick import write_newick
from rami_engine.formats.tables import tsv
from rami_engine.models.blocks.frequencies import FrequencyMode
from rami_engine.models.model import Model
from rami_engine.models.spelling import model_name, spell_for_iqtree, spell_model
from rami_engine.trees.rooting import unrooted
from rami_engine.trees.tree import Tree


def _spelled(model: Model) -> str:
    has_values = model.free_parameters == 0 or model.frequencies.mode is FrequencyMode.USER
    return spell_model(model) if has_values else model_name(model)


def _for_iqtree(model: Model, asked: str) -> str:
    """IQ-TREE counts the frequencies by default, and is faster so. It fits them only if the user wrote +FO."""
    text = spell_for_iqtree(model, values=model.free_parameters == 0)
    return text if "+FO" in asked.upper() else text.replace("+FO", "+F")


def describe_case(loaded: Loaded, asked: str) -> dict[str, Any]:
    """`asked` is the user's model string."""
    dataset, model = loaded.dataset, loaded.models_or_default[0]
    return {
        "type": loaded.type,
        "taxa": dataset.taxa,
        "sites": dataset.sites,
        "patterns": dataset.patterns,
        "partitions": len(dataset.partitions),
        "model": _spelled(model),
        "iqtree_model": _for_iqtree(model, asked),
    }


def staged_files(loaded: Loaded, asked: str, tree: Tree | None) -> dict[str, str]:
    """The partitions follow each other, and are named p1, p2, ..."""
    dataset = written_out(loaded.dataset)
    safe = {name: f"t{number}" for number, name in enumerate(dataset.names, 1)}
    characters = np.hstack([to_characters(partition) for partition in dataset.partitions])
    files = {
        "alignment.fasta": write_fasta(list(safe.values()), characters),
        "names.tsv": tsv(("name", "original"), zip(safe.values(), safe, strict=True)),
    }
    if tree is not None:
        tips = set(tree.tips.tolist())
        labels = tuple(safe[label] if node in tips else "" for node, label in enumerate(tree.labels))
        files["known.nwk"] = write_newick(unrooted(dataclasses.replace(tree, labels=labels))) + "\n"
    if len(dataset.partitions) > 1:
        ends = np.cumsum([0, *(partition.sites for partition in dataset.partitions)]).tolist()
        parts = [
            (f"p{number}", f"{ends[number - 1] + 1}-{ends[number]}", model)
            for number, model in enumerate(loaded.models_or_default, 1)
        ]
        files["partitions.txt"] = "".join(f"{_spelled(model)}, {name} = {sites}\n" for name, sites, model in parts)
        charsets = "".join(f"  charset {name} = {sites};\n" for name, sites, _ in parts)
        models = ", ".join(f"{_for_iqtree(model, asked)}: {name}" for name, _, model in parts)
        files["partitions.nex"] = f"#nexus\nbegin sets;\n{charsets}  charpartition models = {models};\nend;\n"
    return files
