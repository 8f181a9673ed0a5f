"""Finds the input files of a request, whatever its kind."""

from collections.abc import Iterator

from google.protobuf.message import Message

from rami_protos.v1.file_pb2 import File


def files_in(message: Message) -> Iterator[File]:
    """Every `File` at any depth, in the order of the field numbers. Changing one changes the message."""
    if isinstance(message, File):
        yield message
        return
    for field, value in message.ListFields():
        if field.message_type is None:
            continue
        if field.message_type.GetOptions().map_entry:
            parts = [value[key] for key in sorted(value)]
        else:
            parts = [value] if isinstance(value, Message) else value
        for part in parts:
            if isinstance(part, Message):
                yield from files_in(part)
