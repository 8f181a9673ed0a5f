"""How many messages a likelihood keeps, and what they cost."""

from collections.abc import Sequence

from rami_engine.alignment.dataset import Dataset, Partition
from rami_engine.likelihood.layout import chunk_patterns
from rami_engine.models.model import Model
from rami_engine.work.memory import Memory, fixed

_SPARE_SLOTS = 16
_SCORING_SLOTS = 9
"""The subtree, a shortlist of up to four, the halfway message, and a new message with its two inputs."""
_WIDEST = 16
_MANY_TAXA = 400
_MOST_SCRATCH_BYTES = 128 << 20
_AMPLE_BYTES = 2 << 30
"""Up to here wide rounds of regrafts keep all the messages that they may need again, if the budget allows."""
_WALKING_BYTES, _WALKING_SLOTS_PER_TAXON = 96 << 20, 0.5
"""Work that walks around the tree needs a message twice at most. More slots cost it more to touch than they save."""
_LEAST_SLOTS_PER_TAXON = 0.125
"""With fewer, recomputing takes most of the time. Only a budget forces that."""


def _chunk_bytes(partitions: Sequence[Partition], models: Sequence[Model], bits: int) -> int:
    """One slot of the largest chunk."""
    return max(
        min(part.patterns + _WIDEST, chunk_patterns(part.states)) * model.categories * (model.states + 1) * bits // 8
        for part, model in zip(partitions, models, strict=True)
    )


def gradient_slots(taxa: int) -> int:
    """With these a gradient computes no message twice: one towards the root for each branch, and a few from it."""
    return 2 * taxa + taxa.bit_length() + 2


def streaming_bytes(partitions: Sequence[Partition], models: Sequence[Model], bits: int) -> int:
    """Each thread's scratch memory for gradients, or 0 if streaming them would not pay."""
    size = _chunk_bytes(partitions, models, bits)
    scratch = gradient_slots(partitions[0].taxa) * size
    return scratch if scratch < _MOST_SCRATCH_BYTES and slot_bytes(partitions, models, bits) > 3 * size else 0


def slot_bytes(partitions: Sequence[Partition], models: Sequence[Model], bits: int) -> int:
    return sum(
        (partition.patterns + _WIDEST * (1 + model.correction.ascertainment))
        * model.categories
        * (model.states + 1)
        * bits
        // 8
        for partition, model in zip(partitions, models, strict=True)
    )


def pinned_by_regrafts(radius: int, *, thorough: bool = False) -> int:
    """The messages that an SPR round pins: the path to a regraft, and what it takes to score or to fit one there."""
    return radius + (_SPARE_SLOTS if thorough else _SCORING_SLOTS)


def least_slots(taxa: int, pinned: int) -> int:
    """No algorithm pins more: what it holds or works in, and the inputs that wait in `message`."""
    return min(max(pinned, _SPARE_SLOTS, taxa.bit_length() + 6), taxa + _SPARE_SLOTS) + taxa.bit_length()


def slot_count(taxa: int, size: int, per_taxon: int, budget: int, pinned: int) -> int:
    """How many slots of `size` bytes to keep, for work that could use `per_taxon` for each taxon."""
    wanted = per_taxon * taxa + _SPARE_SLOTS
    if per_taxon > 2:
        wanted = min(wanted, max(_AMPLE_BYTES // size, int(_LEAST_SLOTS_PER_TAXON * taxa)))
    if per_taxon == 4:
        wanted = min(
            wanted, max(_WALKING_BYTES // size, int(_WALKING_SLOTS_PER_TAXON * taxa) + least_slots(taxa, pinned))
        )
    return max(least_slots(taxa, pinned), min(wanted, budget // size - 2))


def bytes_beside_slots(partitions: Sequence[Partition], models: Sequence[Model], bits: int, taxa: int) -> int:
    """The masks, weights and results in two precisions, and the scratch memory of gradients and of the final score."""
    rest = sum((9 * taxa + 64) * (part.patterns + 2 * _WIDEST) for part in partitions)
    rest += least_slots(taxa, 0) * _chunk_bytes(partitions, models, 64) + streaming_bytes(partitions, models, bits)
    # Each pattern's own eigenvectors, in this precision and for the final score.
    profiled = [part for part, model in zip(partitions, models, strict=True) if model.site_profiles]
    return rest + sum((part.patterns + _WIDEST) * (part.states + 4) * part.states * 12 for part in profiled)


def memory_needed(
    dataset: Dataset,
    models: Sequence[Model],
    *,
    bits: int = 64,
    partition: int | None = None,
    pinned: int = 0,
    taxa: int = 0,
    walking: bool = False,
    divisible: bool = False,
) -> Memory:
    """Of a fit or a search in this precision. With `divisible`, ranks may share out the messages.

    `taxa` is for a part of the tree. With `walking`, its rounds keep as few messages as a fit does.
    """
    partitions = dataset.partitions if partition is None else dataset.partitions[partition : partition + 1]
    size, taxa = slot_bytes(partitions, models, bits), taxa or dataset.taxa
    rest = 2 * size + bytes_beside_slots(partitions, models, bits, taxa)
    uses = [2] * (bits == 64) + [8 if pinned and not walking else 4]
    most = max(slot_count(taxa, size, use, 1 << 62, pinned) for use in uses)
    least = least_slots(taxa, pinned)
    return Memory(least * size + rest, most * size + rest, (least + 2) * size * divisible)


def scoring_memory(dataset: Dataset, models: Sequence[Model]) -> Memory:
    """Of a likelihood that keeps no messages."""
    return fixed(bytes_beside_slots(dataset.partitions, models, 64, dataset.taxa))


def useful_threads(partitions: Sequence[Partition]) -> int:
    """A thread needs several chunks in each batch, or waiting for the others costs more than it saves.

    On many taxa the batches are long and their messages are not in cache, so one chunk is enough.
    """
    chunks = sum(partition.patterns / chunk_patterns(partition.states) for partition in partitions)
    return max(1, round(chunks) if partitions[0].taxa >= _MANY_TAXA else int(chunks / 2))
