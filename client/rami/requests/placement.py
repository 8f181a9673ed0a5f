"""The request of place. Options are named as on the command line."""

from typing import Unpack

from rami.requests.building import request
from rami.requests.data import Alignments
from rami.requests.generated import PlaceOptions
from rami.requests.inputs import Source, Sources
from rami_options import place as declared
from rami_protos.v1.request_pb2 import JobRequest


def place_request(
    alignment: Alignments, tree: Source, queries: Sources = None, **options: Unpack[PlaceOptions]
) -> JobRequest:
    return request(declared.PlaceOptions, options, alignment=alignment, tree=tree, queries=queries)
