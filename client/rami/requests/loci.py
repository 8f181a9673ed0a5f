"""The requests of `loci` and `concordance`."""

from typing import Unpack

from rami.requests.building import request
from rami.requests.data import Alignments
from rami.requests.generated import ConcordanceOptions, LociOptions
from rami.requests.inputs import Source, Sources
from rami_options import loci as declared
from rami_protos.v1.request_pb2 import JobRequest


def loci_request(alignment: Alignments, **options: Unpack[LociOptions]) -> JobRequest:
    return request(declared.LociOptions, options, alignment=alignment, concatenate=True, report=True)


def concordance_request(tree: Source, trees: Sources = None, **options: Unpack[ConcordanceOptions]) -> JobRequest:
    return request(declared.ConcordanceOptions, options, tree=tree, trees=trees)
