"""Requests for tests between trees and for sets of trees, from the values that users give."""

from typing import Unpack

from rami.requests.building import request
from rami.requests.data import Alignments
from rami.requests.generated import ConsensusOptions, DistanceOptions, SupportOptions, TopotestOptions
from rami.requests.inference import Names as Names
from rami.requests.inputs import Source, Sources
from rami.requests.shared import tree_file
from rami_options import topotest, tree_sets
from rami_options.keywords.values import several
from rami_protos.v1.file_pb2 import File
from rami_protos.v1.request_pb2 import JobRequest

Trees = Sources


def tree_files(trees: Trees) -> list[File]:
    return list(map(tree_file, several(trees)))


def topotest_request(alignment: Alignments, trees: Trees = None, **options: Unpack[TopotestOptions]) -> JobRequest:
    return request(topotest.TopotestOptions, options, selects=False, alignment=alignment, trees=trees)


def distance_request(trees: Trees, **options: Unpack[DistanceOptions]) -> JobRequest:
    return request(tree_sets.DistanceOptions, options, trees=trees)


def consensus_request(trees: Trees, **options: Unpack[ConsensusOptions]) -> JobRequest:
    return request(tree_sets.ConsensusOptions, options, trees=trees)


def support_request(tree: Source, trees: Trees, **options: Unpack[SupportOptions]) -> JobRequest:
    return request(tree_sets.SupportOptions, options, tree=tree, trees=trees)
