"""From the keywords of the library's functions to options."""

from collections.abc import Iterator, Mapping
from typing import Any

from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.library.sources import alignment_source, as_file
from rami_options.declaring import File, OptionError, Options, field
from rami_options.keywords.reading import Filled, from_keywords, unknown_keyword


class RunOptions(Options):
    """What every analysis takes. No request holds them, so their numbers mean nothing."""

    type: str = field(1, choices=tuple(DataType))
    seed: int | None = field(2, digits=40)
    threads: int | None = field(3, above=0)
    memory: int | None = field(4, digits=40)
    time_limit: float | None = field(5, above=0)


def read_options(options_class: type[Filled], keywords: Mapping[str, Any]) -> Filled:
    """As the command line reads them, but several alignments are always joined."""
    keywords = {name: value for name, value in keywords.items() if name != "concatenate"}
    if unknown := unknown_keyword(options_class, keywords):
        raise TypeError(unknown)
    for name in keywords.keys() & {"alignment", "like"}:
        keywords[name] = alignment_source(keywords[name])
    try:
        return from_keywords(options_class, {**keywords, "concatenate": True}, as_file)
    except OptionError as error:
        raise InputError(str(error)) from None


def file_names(value: Any) -> Iterator[str]:
    """Of the files at any depth of some options."""
    if isinstance(value, File):
        yield value.name
    elif isinstance(value, Options | Mapping | tuple):
        parts = vars(value) if isinstance(value, Options) else value
        for part in parts.values() if isinstance(parts, Mapping) else parts:
            yield from file_names(part)
