"""The client's methods for tests between trees and for sets of trees."""

from typing import Unpack

from rami.methods.generated import ConsensusCall, DistanceCall, SupportCall, TopotestCall
from rami.methods.inference import InferenceMethods
from rami.requests import statistics as requests
from rami.requests.data import Alignments
from rami.requests.inputs import Source
from rami.requests.statistics import Trees
from rami.result import Result


class StatisticsMethods(InferenceMethods):
    """`trees` is a path, bytes, a binary file or Newick text, or a list of those."""

    def topotest(self, alignment: Alignments, trees: Trees = None, **options: Unpack[TopotestCall]) -> Result:
        """Test which of the trees the alignment rejects: BP, KH, SH, weighted KH and SH, ELW and AU."""
        return self._build_and_run(requests.topotest_request, TopotestCall, options, alignment, trees)

    def distance(self, trees: Trees, **options: Unpack[DistanceCall]) -> Result:
        """Robinson-Foulds and quartet distances between all pairs of trees, or from each to the first."""
        return self._build_and_run(requests.distance_request, DistanceCall, options, trees)

    def consensus(self, trees: Trees, **options: Unpack[ConsensusCall]) -> Result:
        """The consensus tree, by the `majority`, `strict` or `extended` rule."""
        return self._build_and_run(requests.consensus_request, ConsensusCall, options, trees)

    def support(self, tree: Source, trees: Trees, **options: Unpack[SupportCall]) -> Result:
        """The support that `trees` give to the branches of `tree`: `fbp`, `tbe`, or by default both."""
        return self._build_and_run(requests.support_request, SupportCall, options, tree, trees)
