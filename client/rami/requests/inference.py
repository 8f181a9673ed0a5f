"""The requests of infer, evaluate, check, models, difficulty and starts. Options are named as on the command line."""

from collections.abc import Iterable, Sequence
from typing import Unpack

from rami.requests.building import request
from rami.requests.data import Alignments
from rami.requests.generated import (
    BranchesKeywords,
    CheckOptions,
    DataKeywords,
    DifficultyOptions,
    EvaluateOptions,
    InferOptions,
    ModelsOptions,
    StartsOptions,
)
from rami.requests.inputs import Source
from rami_options import inference as declared
from rami_protos.v1.request_pb2 import JobRequest

Names = str | Iterable[str] | None


class FitOptions(DataKeywords, BranchesKeywords): ...


def check_request(alignment: Alignments, **options: Unpack[CheckOptions]) -> JobRequest:
    return request(declared.CheckOptions, options, alignment=alignment)


def evaluate_request(alignment: Alignments, tree: Source, **options: Unpack[EvaluateOptions]) -> JobRequest:
    return request(declared.EvaluateOptions, options, selects=False, alignment=alignment, tree=tree)


def infer_request(alignment: Alignments, **options: Unpack[InferOptions]) -> JobRequest:
    return request(declared.InferOptions, options, alignment=alignment)


def models_request(alignment: Alignments, **options: Unpack[ModelsOptions]) -> JobRequest:
    return request(declared.ModelsOptions, options, alignment=alignment)


def difficulty_request(alignment: Alignments, **options: Unpack[DifficultyOptions]) -> JobRequest:
    return request(declared.DifficultyOptions, options, alignment=alignment)


def starts_request(alignment: Alignments, **options: Unpack[StartsOptions]) -> JobRequest:
    return request(declared.StartsOptions, options, alignment=alignment)


def warmup_request(states: Sequence[int] = ()) -> JobRequest:
    return request(declared.WarmupOptions, {}, states=states)
