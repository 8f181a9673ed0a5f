"""Standard streams that may be full or closed. A command still writes its files, and tells of the fault at its end."""

import io
import os
import select
import sys
from typing import Any


class Output(io.FileIO):
    """Drops all that follows a failed write."""

    fault: OSError | None = None

    def write(self, data: Any, /) -> int:
        try:
            while not self.fault:
                if (written := super().write(data)) is not None:
                    return written
                select.select([], [self], [])  # Another program has made it non-blocking.
        except OSError as error:
            self.fault = error
        return len(data)


def guard_streams() -> Output | None:
    """Gives standard output, unless a program that calls Rami has put its own in place."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        stream = getattr(sys, name)
        if stream is None:
            # Or the next file or socket to be opened would get this number. Writing to it still fails.
            os.dup2(os.open(os.devnull, os.O_RDONLY), descriptor)
            os.set_inheritable(descriptor, True)
        if descriptor == 0:
            sys.stdin = stream or open(0, closefd=False)  # noqa: SIM115
        elif stream is getattr(sys, f"__{name}__"):
            by_line = descriptor == 2 or os.isatty(descriptor) or bool(stream and stream.write_through)
            buffer = io.BufferedWriter(Output(descriptor, "w", closefd=False))
            encoding = stream and stream.encoding
            setattr(sys, name, io.TextIOWrapper(buffer, encoding, "backslashreplace", line_buffering=by_line))
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return raw if isinstance(raw, Output) else None
