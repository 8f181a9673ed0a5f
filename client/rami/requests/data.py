"""The `Data` message, from the options that every command on an alignment takes."""

from rami.requests.building import request
from rami.requests.generated import DataKeywords
from rami.requests.inputs import Sources
from rami_options.inference import CheckOptions
from rami_protos.v1.data_pb2 import Data

Alignments = Sources
"""A file or a folder; several with `concatenate`; or None if the sets of `partitions` name the files."""
DataOptions = DataKeywords


def data_from(alignments: Alignments, options: DataOptions, *, selects: bool = True) -> Data:
    return request(CheckOptions, {}, selects, alignment=alignments, **options).check.data
