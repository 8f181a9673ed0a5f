"""The client's methods for many loci."""

from typing import Unpack

from rami.methods.generated import ConcordanceCall, LociCall
from rami.methods.inference import InferenceMethods
from rami.requests import loci as requests
from rami.requests.data import Alignments
from rami.requests.inputs import Source
from rami.requests.statistics import Trees
from rami.result import Result


class LociMethods(InferenceMethods):
    def loci(self, alignment: Alignments, **options: Unpack[LociCall]) -> Result:
        """A model and a tree for each file of a folder or a list, or for each of an alignment's `partitions`."""
        return self._build_and_run(requests.loci_request, LociCall, options, alignment)

    def concordance(self, tree: Source, trees: Trees = None, **options: Unpack[ConcordanceCall]) -> Result:
        """Concordance factors on `tree`: of the gene `trees`, and of the sites of `alignment`."""
        return self._build_and_run(requests.concordance_request, ConcordanceCall, options, tree, trees)
