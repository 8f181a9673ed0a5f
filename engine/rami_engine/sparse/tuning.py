"""The tuned numbers of the sparse search."""

import math
from dataclasses import dataclass

from rami_engine.plain import plain


@plain
@dataclass(frozen=True, kw_only=True)
class SparseTuning:
    """Chosen on the 5,000 SARS-CoV-2 genomes of CMAPLE's example."""

    differences_per_doubt: float = 3.0
    """In the order of placing: how many differences weigh as much as an unsure site at which others differ."""
    most_rounds: int = 30
    """Bounds a series of rounds, of moves or of fitting, that keeps gaining a little."""
    tolerance: float = 1e-3
    """How closely a round of moves fits a branch."""
    one_mutation: float = 8.0
    """The least that a further mutation costs."""
    trial_margins: tuple[float, ...] = (7.0, 15.0)
    """The loss that a move on trial may have, in each round of `auto`: first moves that shift a mutation or trade it
    for a rarer one, and then moves that add one."""
    affordable_messages: int = 10_000_000
    affordable_per_taxon: int = 4000
    """Together, the messages of an exact pass that take about a fifth of a search's time."""

    def widest_margin(self, sites: int) -> float:
        """A little more than one mutation costs, which grows with a genome that is longer than SARS-CoV-2's."""
        return max(self.trial_margins, default=self.one_mutation) + math.log(max(sites / 30_000, 1))
