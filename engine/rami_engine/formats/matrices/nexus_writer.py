"""A region of an alignment as a NEXUS file of its own."""

import numpy as np

from rami_engine.alignment.alignment import FIRST_CELL_CODE, Alignment, Region
from rami_engine.alignment.dataset import DataType
from rami_engine.formats.sites.ranges import write_ranges

_TYPES = {DataType.DNA: "dna", DataType.PROTEIN: "protein", DataType.BINARY: "binary", DataType.MULTISTATE: "standard"}


def write_region(alignment: Alignment, region: Region) -> str:
    """With the sites' weights and ordering. Taxa that have only gaps there are left out, and the rest are sorted by
    name, so that the text depends on nothing outside the region."""
    columns, characters = region.columns, alignment.characters_at(region.columns)
    present = np.flatnonzero(((characters != ord("-")) & (characters != ord("?"))).any(axis=1)).tolist()
    cells = {code: "{" + members + "}" for code, members in enumerate(alignment.cells, FIRST_CELL_CODE)}
    rows = []
    for taxon in sorted(present or range(len(characters)), key=alignment.names.__getitem__):
        row = characters[taxon].astype("<u2").tobytes().decode("utf-16-le")
        rows.append("'" + alignment.names[taxon].replace("'", "''") + f"' {row.translate(cells) if cells else row}\n")
    ends = columns[[0, -1]]
    types = [
        own.type
        for own in alignment.declared
        if own.columns[0] <= ends[0] <= own.columns[-1] and np.isin(ends, own.columns).all()
    ]
    format = f"format datatype={_TYPES[types[0]]};\n" if types and types[0] in _TYPES else ""
    assumptions = ""
    if alignment.weights is not None and (weights := alignment.weights[columns]).max() > 1:
        assumptions += f"wtset * weights (vector) = {' '.join(map(str, weights.tolist()))};\n"
    if alignment.ordered is not None and (ordered := alignment.ordered[columns]).any():
        assumptions += f"typeset * types = ord: {write_ranges(np.flatnonzero(ordered)).replace(',', '')};\n"
    return (
        f"#NEXUS\nbegin data;\ndimensions ntax={len(rows)} nchar={len(columns)};\n{format}matrix\n{''.join(rows)};\n"
        f"end;\nbegin assumptions;\n{assumptions}end;\n"
    )
