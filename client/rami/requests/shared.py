"""Single messages and values, for those who put a request together themselves."""

from rami.requests.building import fields, with_input_errors
from rami.requests.inputs import Source, input_file
from rami_options import data
from rami_options.keywords import values
from rami_protos.v1.data_pb2 import Branches, Data
from rami_protos.v1.file_pb2 import File

name_list = with_input_errors(values.name_list)


def data_message(alignment: Source, model: Source | None = None, drop_constant: bool = False) -> Data:
    """`model` is a model string or a file. Files that either names, as in PROTGTR{my.paml}, go along."""
    return Data(**fields(data.Data, alignment=alignment, model=model, drop_constant=drop_constant))


def tree_file(tree: Source) -> File:
    """Like `input_file`, and a string may be the Newick text itself, as results hold it."""
    return input_file(*values.tree_source(tree))


def branches_message(
    brlen: str | None = None, min_branch: float | None = None, max_branch: float | None = None
) -> Branches:
    return Branches(**fields(data.Branches, brlen=brlen, min_branch=min_branch, max_branch=max_branch))


def unless_default(value: str | None, default: str) -> str:
    """Saying the default and leaving it out must make the same job."""
    value = (value or "").strip().lower()
    return "" if value == default else value


@with_input_errors
def count(value: int | str, flag: str) -> int:
    return values.whole_number(value, flag)
