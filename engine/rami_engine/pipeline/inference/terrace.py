"""Telling the user which branches of the best tree the missing data leave undecided."""

from rami_engine.models.model import Linkage
from rami_engine.pipeline.inference.state import Inference
from rami_engine.pipeline.work import Output
from rami_engine.sources import TERRACES
from rami_engine.support.terraces import FindTerrace, Terrace, smaller_sides
from rami_engine.work.plan import Note, Plan, run

_MOST_NAMES = 100_000


def find_terrace(found: Inference) -> Plan[None]:
    # Sequences held as differences may not fit in memory as a matrix.
    if all(partition.differences is None for partition in found.dataset.partitions):
        unit = FindTerrace(key="terrace", topology=found.fit.topology, tuning=found.tuning.support.terraces)
        found.terrace = yield from run(unit)
        if found.terrace.found:
            found.cite(TERRACES)
            yield Note(_in_words(found.terrace, found.branches.linkage))


def _equally_likely(terrace: Terrace, linkage: Linkage) -> bool:
    return terrace.blocks == "partitions" and linkage is Linkage.UNLINKED


def _in_words(terrace: Terrace, linkage: Linkage) -> str:
    if not terrace.found:
        return "The tree lies on no terrace." if terrace.found is False else "No terrace was found, but one may exist."
    least, block = "" if terrace.complete else "at least ", terrace.blocks.removesuffix("s")
    size = f"{least}{terrace.size:,}" if terrace.size else f"at least 10^{int(terrace.log10_size)}"
    apart = "are equally likely" if _equally_likely(terrace, linkage) else "differ only through shared branch lengths"
    return (
        f"The tree lies on a terrace of {size} trees. Because of missing data, they are the same tree for every "
        f"{block}, and {apart}. Inner branches that they leave undecided: {least}{len(terrace.undecided):,} of "
        f"{len(terrace.taxa) - 3:,}."
    )


def terrace_output(found: Inference) -> Output:
    terrace, names, linkage = found.terrace, found.dataset.names, found.branches.linkage
    if terrace is None:
        return Output({"terrace": None})
    summary = {
        "on_terrace": terrace.found,
        "blocks": terrace.blocks,
        "equally_likely": _equally_likely(terrace, linkage),
        "size": terrace.size,
        "log10_size": terrace.log10_size,
        "complete": terrace.complete,
        "undecided": len(terrace.undecided),
        "branches": [{"taxa": [names[taxon] for taxon in side]} for side in smaller_sides(terrace, _MOST_NAMES)],
        "description": _in_words(terrace, linkage),
    }
    return Output({"terrace": summary})
