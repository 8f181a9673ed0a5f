"""`--merge` in an analysis: what is loaded once the partitions are merged, and the files of the scheme."""

import re
from dataclasses import replace

from rami_engine.alignment.dataset import Dataset
from rami_engine.errors import InputError
from rami_engine.formats.load import Loaded
from rami_engine.formats.sites.ranges import write_ranges
from rami_engine.pipeline.work import Output, lines
from rami_engine.selection.merging.plan import Merging
from rami_engine.selection.ranking import describe


def check_mergeable(dataset: Dataset) -> None:
    if len(dataset.partitions) < 2:
        raise InputError("--merge joins partitions, and the data have only one. Name some with --partitions.")


def with_scheme(loaded: Loaded, merging: Merging) -> Loaded:
    return replace(loaded, dataset=merging.dataset, models=merging.given)


def _plain_names(dataset: Dataset) -> list[str]:
    """Other programs read no blanks, quotes or punctuation in a name, and NEXUS has no letter case."""
    names = [re.sub(r"\W", "_", partition.name, flags=re.ASCII) for partition in dataset.partitions]
    distinct = len({name.lower() for name in names}) == len(names) and not any(name[:1].isdigit() for name in names)
    return names if distinct else [f"p{number}_{name}" for number, name in enumerate(names, 1)]


def scheme_output(merging: Merging) -> Output:
    """The models are written without their values, to be fitted again."""
    partitions, names = merging.dataset.partitions, _plain_names(merging.dataset)
    models = [ranking["best"] for ranking in describe(merging.selection)]
    ranges = [write_ranges(partition.file_columns) for partition in partitions]
    raxml = [f"{model['raxml_ng']}, {name} = {sites}" for model, name, sites in zip(models, names, ranges, strict=True)]
    charsets = [
        f"  charset {name} = {f'CODON{part.genetic_code}, ' * bool(part.genetic_code)}{_for_nexus(sites)};"
        for name, part, sites in zip(names, partitions, ranges, strict=True)
    ]
    subsets = ",\n".join(f"    {model['iqtree']}: {name}" for model, name in zip(models, names, strict=True))
    nexus = ["#nexus", "begin sets;", *charsets, f"  charpartition merged =\n{subsets};", "end;"]
    scheme = [
        {"name": partition.name, "members": [merging.names[member] for member in members]}
        for partition, members in zip(partitions, merging.scheme, strict=True)
    ]
    return Output({"scheme": scheme}, {"scheme.txt": lines(raxml), "scheme.nex": lines(nexus)})


def _for_nexus(ranges: str) -> str:
    return ranges.replace(",", "").replace("/", "\\")
