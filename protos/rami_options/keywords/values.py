"""One keyword's value, as the type of its field."""

import numbers
import os
import re
from collections.abc import Callable, Iterable
from typing import Any

from rami_options.declaring import File, OptionError

Open = Callable[[Any, str], File]
"""Makes a file of a path or of content, with this name if it is not empty."""

_WANTED = {float: "a number", bool: "True or False", str: "a string"}


def single(value: Any, kind: Any, title: str) -> Any:
    if kind is bool and value in (True, False):
        return bool(value)
    if not isinstance(value, numbers.Real if kind is float else kind) or isinstance(value, bool):
        raise OptionError(f"{title} takes {_WANTED.get(kind, kind.__name__)}, not {value!r}.")
    return float(value) if kind is float else as_unicode(value) if isinstance(value, str) else value


def whole_number(value: Any, title: str, digits: int = 9) -> int:
    """Nine digits fit a message's uint32."""
    if not re.fullmatch(rf"[0-9]{{1,{digits}}}", str(value)):
        raise OptionError(f"{title} takes a whole number of at most {digits} digits, not {value!r}.")
    return int(value)


def name_list(names: str | Iterable[str] | None) -> list[str]:
    """A string is a list with commas. Give a real list if a name holds one."""
    if isinstance(names, str):
        return [name.strip() for name in as_unicode(names).split(",") if name.strip()]
    return [single(name, str, "A list of names") for name in several(() if names is None else names)]


def several(value: Any) -> list[Any]:
    is_one = isinstance(value, str | bytes) or hasattr(value, "read") or not isinstance(value, Iterable)
    return [value] if is_one else list(value)


def as_unicode(text: str) -> str:
    """An argument that is not valid in the locale's encoding is read as a file would be."""
    raw = text.encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def is_readable_path(text: str) -> bool:
    """A pipe counts, so that `--model <(...)` works."""
    return os.path.exists(text) and not os.path.isdir(text)


def tree_source(tree: Any) -> tuple[Any, str]:
    """A source and its name. A string may be the Newick text itself, as results hold it."""
    if isinstance(tree, str) and tree.lstrip().startswith(("(", "[")) and not is_readable_path(tree):
        return as_unicode(tree).encode(), "tree"
    return tree, ""
