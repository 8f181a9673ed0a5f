"""From keywords, through the declared options, to the protocol's messages."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

from rami.errors import InputError
from rami.requests.inputs import Source, content_of, input_file
from rami_options.declaring import File, OptionError, Options
from rami_options.keywords.reading import from_keywords, unknown_keyword
from rami_protos.v1 import file_pb2
from rami_protos.v1.request_pb2 import JobRequest

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def with_input_errors(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        try:
            return function(*arguments, **keywords)
        except OptionError as error:
            raise InputError(str(error)) from None

    return call


def request(options_class: type[Options], options: Mapping[str, Any], selects: bool = True, **named: Any) -> JobRequest:
    """`selects` says that the command selects a model by default, so that `auto` must make the same job as none."""
    if unknown := unknown_keyword(options_class, options):
        warnings.warn(f"{unknown} The request is made without it.", stacklevel=3)
    keywords = {**options, **named}
    # With a partition file, `auto` sets that file's models aside, so there it is not the default.
    if selects and keywords.get("model") == "auto" and keywords.get("partitions") is None:
        del keywords["model"]
    return JobRequest(**{options_class.__name__.removesuffix("Options").lower(): fields(options_class, **keywords)})


@with_input_errors
def fields(options_class: type[Options], /, **keywords: Any) -> Any:
    """The arguments of the class's message."""
    return _sent(from_keywords(options_class, keywords, _opened))


def _opened(source: Source | File, name: str) -> File:
    if isinstance(source, File):
        return source
    file = input_file(source, name)
    return File(file.name, file.sha256, partial(content_of, file), on_disk=not file.HasField("content"))


def _sent(value: Any) -> Any:
    """A default is left out, so that saying it makes the same job. An empty group is not, for the same reason."""
    if isinstance(value, File):
        return file_pb2.File(name=value.name, sha256=value.sha256, content=None if value.on_disk else value.read())
    if isinstance(value, Options):
        own = ((option, getattr(value, option.name)) for option in value.declared if option.number)
        return {option.name: _sent(item) for option, item in own if option.is_group or item != option.unset}
    if isinstance(value, Mapping):
        return {key: _sent(item) for key, item in value.items()}
    return list(map(_sent, value)) if isinstance(value, tuple) else value
