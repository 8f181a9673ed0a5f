"""The client's method for a tree that grows."""

from typing import Unpack

from rami.methods.generated import PlaceCall
from rami.methods.inference import InferenceMethods
from rami.requests.data import Alignments
from rami.requests.inputs import Source, Sources
from rami.requests.placement import place_request
from rami.result import Result


class PlacementMethods(InferenceMethods):
    def place(
        self, alignment: Alignments, tree: Source, queries: Sources = None, **options: Unpack[PlaceCall]
    ) -> Result:
        """Add the sequences of `queries` to the tree of `alignment`. The daemon keeps that tree for the next call."""
        return self._build_and_run(place_request, PlaceCall, options, alignment, tree, queries)
