"""The corrections for constant sites that were left out of the alignment."""

from dataclasses import dataclass

from rami_engine import limits
from rami_engine.errors import InputError
from rami_engine.models.syntax import Term
from rami_engine.models.values import take_groups, values_of
from rami_engine.plain import plain


@plain
@dataclass(frozen=True)
class Correction:
    ascertainment: bool = False
    """Whether the likelihood has a term in the probability of a constant site: Lewis's, or Felsenstein's."""
    absent_sites: tuple[int, ...] = ()
    """The constant sites that the file lacks: their number (+ASC_FELS), or their number in each state (+ASC_STAM).
    The latter are patterns of the partition, so the likelihood needs no term for them."""

    @property
    def term(self) -> str:
        if not self.absent_sites:
            return "+ASC_LEWIS" * self.ascertainment
        return ("+ASC_FELS" if self.ascertainment else "+ASC_STAM") + "{" + "/".join(map(str, self.absent_sites)) + "}"


def read_correction(term: Term | None, states: int) -> Correction:
    if term is None:
        return Correction()
    if term.name in ("ASC", "ASC_LEWIS"):
        take_groups(term, 0)
        return Correction(ascertainment=True)
    counts = values_of(term, states if term.name == "ASC_STAM" else 1)
    if any(count != int(count) for count in counts) or not 0 < sum(counts) <= limits.WEIGHTED_SITES:
        raise InputError(f"+{term.name} counts sites. Give whole numbers that sum to 1 to {limits.WEIGHTED_SITES:,}.")
    return Correction(term.name == "ASC_FELS", tuple(map(int, counts)))
