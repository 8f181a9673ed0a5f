"""The options of the analyses, as `rami_options` declares them."""

from rami_options.data import Branches, Data, Part
from rami_options.declaring import File
from rami_options.inference import Candidates, EvaluateOptions, InferOptions, ModelsOptions, Starts, StartsOptions

__all__ = [
    "Branches",
    "Candidates",
    "Data",
    "EvaluateOptions",
    "File",
    "InferOptions",
    "ModelsOptions",
    "Part",
    "Starts",
    "StartsOptions",
]
