"""Files of site weights."""

import re

import numpy as np
from numpy.typing import NDArray

from rami_engine import limits
from rami_engine.errors import InputError
from rami_engine.formats.text import Source, decode_text
from rami_engine.wording import counted, shown

_SEPARATORS = re.compile(r"[\s,;]+")


def read_site_weights(file: Source, sites: int) -> NDArray[np.int64]:
    weights = []
    for number, line in enumerate(decode_text(file.content, file.name).split("\n"), 1):
        for word in filter(None, _SEPARATORS.split(line.partition("#")[0])):
            whole = re.fullmatch(r"([0-9]{1,12})(?:\.0*)?", word)
            if whole is None or int(whole[1]) > limits.SITE_WEIGHT:
                raise InputError(
                    f"{file.name}, line {number}: the weight {shown(word, 30)} is not a whole number from 0 to "
                    f"{limits.SITE_WEIGHT:,}."
                )
            weights.append(int(whole[1]))
    if len(weights) != sites:
        raise InputError(
            f"{file.name} has {counted(len(weights), 'weight')}, but the alignment has {counted(sites, 'column')}. "
            "Give one for each."
        )
    return np.array(weights, np.int64)
