"""A table about the taxa, for the report's colours and labels.

It goes into the finished page and never to the daemon, so it is no part of a job, and a new table costs no computing.
"""

import dataclasses
import json
import re

from rami.requests.building import with_input_errors
from rami.requests.inputs import content_of, input_file
from rami.result import Result
from rami_options.tables import reading
from rami_options.tables.reading import Table as Table
from rami_options.tables.values import read_values

REPORT = "report.html"
_SLOT = b'<script id="metadata" type="application/json">%s</script>'
_TREE = re.compile(rb'<script id="tree-data" type="application/json">([^<]*)</script>')


@with_input_errors
def read_table(path: str) -> Table:
    file = input_file(path)
    return reading.read_table(content_of(file), file.name)


def add_to_page(page: bytes, table: Table) -> tuple[bytes, list[str]]:
    """The page with the rows of its taxa, and warnings."""
    if not (tree := _TREE.search(page)):
        return page, [f"An earlier Rami made this report, which cannot show {table.source}. --redo makes a new one."]
    taxa = [name for name in json.loads(tree[1])["names"] if name is not None]
    own, source = reading.for_taxa(table, taxa), table.source
    if not own.rows:
        return page, [f"No column of {source} has the taxa's names, such as {taxa[0]!r}, so the report is without it."]
    values = [read_values(cells, table.delimiter) for cells in zip(*own.rows.values(), strict=True)]
    warnings = own.warnings + [
        f"{source}, column {title!r}: {found.guess}. If that is wrong, write the numbers without grouping their digits."
        for title, found in zip(own.columns, values, strict=True)
        if found and found.guess
    ]
    content = {
        "columns": own.columns,
        "rows": [[name, *row] for name, row in own.rows.items()],
        "values": [found and list(found.numbers.items()) for found in values],
    }
    # Without a "<", no cell can end the script.
    encoded = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c").encode()
    return page.replace(_SLOT % b"null", _SLOT % encoded, 1), warnings


def with_metadata(result: Result, table: Table | None) -> tuple[Result, list[str]]:
    """The result with the table in its report, and all warnings: the job's, and those about the table."""
    if table is None:
        return result, result["warnings"]
    if REPORT not in result.files:
        return result, [*result["warnings"], f"This job has no report, so {table.source} is not used."]
    page, warnings = add_to_page(result.files[REPORT], table)
    return dataclasses.replace(result, files={**result.files, REPORT: page}), [*result["warnings"], *warnings]
