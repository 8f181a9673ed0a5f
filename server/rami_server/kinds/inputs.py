"""From the protocol's messages to the engine's options."""

import dataclasses
import functools
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from google.protobuf.message import Message

from rami_engine import pipeline
from rami_engine.errors import InputError
from rami_options.declaring import File, OptionError
from rami_protos.v1 import file_pb2
from rami_server.kinds.interface import JobContext, Work

Options = TypeVar("Options")


def from_message(options_class: type[Options], message: Message, job: JobContext) -> Options:
    """Fill a dataclass from the message's fields of the same names. What the message leaves out keeps its default."""
    types = _field_types(typing.cast(type, options_class))
    values = {
        own.name: _converted(value, types[own.name], job) for own, value in message.ListFields() if own.name in types
    }
    try:
        return options_class(**values)
    except OptionError as error:
        raise InputError(str(error)) from None


@functools.cache
def _field_types(options_class: type) -> dict[str, Any]:
    return typing.get_type_hints(options_class)


def _converted(value: Any, annotation: Any, job: JobContext) -> Any:
    if isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, file_pb2.File):
        return File(value.name, value.sha256, lambda: job.read(value))
    if isinstance(value, Message):
        classes = filter(dataclasses.is_dataclass, (annotation, *typing.get_args(annotation)))
        return from_message(typing.cast(type, next(classes)), value, job)
    if isinstance(value, Mapping):
        return {key: _converted(value[key], annotation, job) for key in sorted(value)}
    return tuple(_converted(item, annotation, job) for item in value)


def in_the_engine(name: str, request: Message, job: JobContext) -> Work[Any]:
    """The work of the pipeline's function of this name, whose first argument says what options it takes."""
    prepare = getattr(pipeline, name)
    arguments = typing.get_type_hints(prepare)
    options = from_message(next(iter(arguments.values())), request, job)
    return prepare(options, job, **({"recall": job.recall} if "recall" in arguments else {}))
