"""Which partitions are corrected for absent constant sites. Only those lose any, or branches would be too long."""

from collections.abc import Sequence

from rami_engine.alignment.alignment import Alignment
from rami_engine.alignment.dataset import Partition
from rami_engine.alignment.patterns import (
    certain_states,
    constant_columns,
    constant_patterns,
    keep_patterns,
    uniform_patterns,
)
from rami_engine.formats.loading.layout import Reading
from rami_engine.formats.loading.morphology import Built
from rami_engine.models.parse import DISCRETE
from rami_engine.wording import counted, listed

_SITES_THAT_EXPECT_A_CONSTANT = 20
_TAXA_THAT_EXPECT_A_CONSTANT = 50
_REMEDIES = "--constant-sites, or a model with +ASC_STAM{a/c/g/t}, +ASC_FELS{n} or +ASC_LEWIS"


def with_corrections(built: Sequence[Built], reading: Reading, warnings: list[str]) -> tuple[list[Built], int]:
    """Marks the partitions with no model whose models will be corrected. Also gives the number of sites dropped."""
    has_discrete = any(partition.type in DISCRETE for partition, _ in built)
    result, marked, left, dropped = list[Built](), list[str](), list[Partition](), 0
    for partition, model in built:
        is_discrete = partition.type in DISCRETE
        if model is not None or not (reading.corrected or (is_discrete and reading.mkv)):
            result.append((partition, model))
            continue
        constant, count = constant_patterns(partition), len(constant_columns(partition))
        # Beside morphology, sequences that have constant sites are whole, and the options are not meant for them.
        may_drop = reading.drop_constant and (is_discrete or not has_discrete)
        if may_drop and constant.all() and not all(constant_patterns(other).all() for other, _ in built):
            dropped += count
            continue
        if constant.all() or (count and not may_drop):
            result.append((partition, None))
            left.append(partition)
            continue
        # The correction would count a column of gaps as a variable site, so those go in any case.
        result.append((keep_patterns(partition, ~constant).as_corrected(), None))
        marked.append(partition.name)
        dropped += count
    if marked and not reading.corrected:
        which = f"Of {listed(marked)}, no" if len(built) > 1 else "No"
        warnings.append(
            f"{which} character is constant, so the Mkv correction (+ASC_LEWIS) is applied. To do without it, give a "
            "model or --no-mkv."
        )
    if left and (marked or reading.corrected):
        names, count = listed([part.name for part in left]), sum(len(constant_columns(part)) for part in left)
        advice = " To correct those too, add --drop-constant." * (
            not reading.drop_constant and (not has_discrete or any(part.type in DISCRETE for part in left))
        )
        warnings.append(f"The correction is not applied to {names}, with {counted(count, 'constant site')}.{advice}")
    if reading.drop_constant and all(map(_is_uncorrected, result)):
        warnings.append(
            "--drop-constant has no effect, because no model corrects for the sites that it would drop. Add +ASC_LEWIS "
            "to the model, or give --ascertainment."
        )
    return result, dropped


def _is_uncorrected(pair: Built) -> bool:
    partition, model = pair
    return not (partition.corrected or (model and (model.correction.ascertainment or model.correction.absent_sites)))


def absent_constants(built: Sequence[Built], alignment: Alignment) -> list[str]:
    """Warnings of data that seem to lack their constant sites, and have no correction."""
    uncorrected = [pair[0] for pair in built if _is_uncorrected(pair)]
    if not uncorrected or len(alignment.names) < 2:
        return []
    # A VCF's records may have constant columns among them, where no sample has the variant, but never the genome's.
    if alignment.positions is not None and alignment.positions.places is not None:
        if 2 * alignment.sites > alignment.positions.starts[-1]:
            return []
        return [
            f"{alignment.source} lists its variants' sites and not the genome's constant ones, so branch lengths are "
            f"per listed site and too long. Give --reference, {_REMEDIES}."
        ]
    warnings = []
    for is_discrete, remedy in ((True, "a model with +ASC_LEWIS, or none"), (False, _REMEDIES)):
        parts = [part for part in uncorrected if (part.type in DISCRETE) is is_discrete]
        if _lack_constants(parts, len(alignment.names)):
            where = f" in {listed([part.name for part in parts])}" * (len(parts) < len(built))
            warnings.append(
                f"{alignment.source} has no constant column{where}. If those were left out, branch lengths are too "
                f"long and the tree may be wrong. Then give {remedy}."
            )
    return warnings


def _lack_constants(parts: Sequence[Partition], taxa: int) -> bool:
    sites = sum(part.sites for part in parts)
    if sites < _SITES_THAT_EXPECT_A_CONSTANT or any(uniform_patterns(part).any() for part in parts):
        return False
    # Among many divergent sequences every column varies, but unlike SNPs, few show only two states.
    two_states = sum(int(part.weights[certain_states(part) == 2].sum()) for part in parts)
    return taxa <= _TAXA_THAT_EXPECT_A_CONSTANT or 4 * two_states >= sites
