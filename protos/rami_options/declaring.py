"""The words in which options are declared, and the checks that follow from a declaration."""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, dataclass_transform


class OptionError(ValueError):
    """The client, the daemon and the library each pass it on as their `InputError`."""


@dataclass(frozen=True)
class File:
    name: str
    """For messages only. It may be empty."""
    sha256: str
    read: Callable[[], bytes] = dataclasses.field(compare=False, repr=False)
    on_disk: bool = dataclasses.field(default=False, compare=False, repr=False)
    """It is large, and `read` opens it again."""


@dataclass(frozen=True)
class Option:
    number: int | None
    """Of the protocol's field. None for a keyword that only sets others, which is annotated as a `ClassVar`."""
    help: str = ""
    more: str = ""
    """What only the .proto file says."""
    default: str | float | None = None
    """One of the `choices` is the field's value, and is sent as absent. Any other tells what absence means."""
    choices: tuple[str, ...] = ()
    least: float | None = None
    above: float | None = None
    most: float | None = None
    advice: str = ""
    """Follows the message about a value that is refused."""
    keyword: str = ""
    """If not the field's name."""
    flag: str | None = None
    """If it does not follow from the keyword. Empty for none."""
    short: str = ""
    metavar: str = ""
    heading: str | None = None
    """In the command's help, if not that of the class. Empty among the common options."""
    required: bool = False
    positional: bool = False
    """In Python."""
    repeated: bool = False
    """The flag is given once for each value, as that of several files always is."""
    rest: str = ""
    """The field for the files after the first, where this one was released as a single file."""
    folders: bool = False
    """Whether a folder stands for the alignments in it."""
    newick: bool = False
    """The file may be given as its text."""
    takes: type | None = None
    """What users give, if the field holds something else."""
    absent: str = ""
    """A word that may stand for no value."""
    unordered: bool = False
    """The order and the case of the list's words say nothing, so they do not make another job."""
    negated: bool = False
    """The keyword is the field's opposite."""
    lacks: str = ""
    """Of a group: the field that it leaves unset, because the class has its own."""
    implies: tuple[str, ...] = ()
    """The keywords that it turns on."""
    digits: int = 9
    """The most that a whole number may have."""
    wire: str = "uint32"
    """The protocol's type of a whole number."""
    name: str = ""
    annotation: Any = None

    @cached_property
    def container(self) -> Any:
        """`tuple`, `Mapping`, `UnionType` for what may be None, or else None."""
        return typing.get_origin(self.annotation)

    @cached_property
    def kind(self) -> Any:
        """The type of one value."""
        return typing.get_args(self.annotation)[self.container is Mapping] if self.container else self.annotation

    @property
    def is_group(self) -> bool:
        return issubclass(self.kind, Options) and self.container is not tuple

    @cached_property
    def unset(self) -> Any:
        """The field's value when the option is not given."""
        if self.container:
            return {tuple: (), Mapping: {}, types.UnionType: None}[self.container]
        return self.default if self.default in self.choices else self.kind()

    @property
    def title(self) -> str:
        """What messages call it."""
        return self.flag or self.keyword

    @property
    def range(self) -> str:
        low = f"above {self.above:,}" if self.above is not None else f"from {self.least or 0:,}"
        if self.most is not None:
            return f"{low} {'and up ' * (self.above is not None)}to {self.most:,}"
        return low if self.above is not None else f"{low} up" if self.least is not None else ""

    def checked(self, value: Any) -> Any:
        """A single choice comes back in lower case."""
        fault = ""
        if self.choices:
            words = [value] if isinstance(value, str) else ",".join(value).split(",")
            if wrong := next((word for word in words if word.strip().lower() not in ("", *self.choices)), ""):
                fault = f"cannot be {wrong[:80]!r}. Choose from {', '.join(self.choices)}."
            value = value.strip().lower() or self.unset if isinstance(value, str) else value
        elif self.range:
            is_enough = value > self.above if self.above is not None else value >= (self.least or 0)
            if not (is_enough and value < math.inf and (self.most is None or value <= self.most)):
                fault = f"is {value:,.10g}. Give a number {self.range}."
        if fault:
            raise OptionError(f"{self.title} {fault} {self.advice}".rstrip())
        return value


def option(number: int | None, help: str = "", **details: Any) -> Any:
    """A field with a flag and a keyword; see `Option`. If its type is a class of options, each of those has them."""
    return Option(number, help, **details)


def field(number: int, more: str = "", **details: Any) -> Any:
    """A field with no flag: an argument of the command, or what follows from another option."""
    return Option(number, more=more, flag="", **details)


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Options:
    """Each subclass is a frozen dataclass whose values are checked, and a message of the protocol."""

    declared: ClassVar[tuple[Option, ...]]

    def __init_subclass__(cls, heading: str = "") -> None:
        hints = cls.__annotations__
        cls.declared = tuple(_completed(getattr(cls, name), name, hints[name], heading) for name in hints)
        for own in cls.declared:
            setattr(cls, own.name, dataclasses.field(default_factory=dict) if own.container is Mapping else own.unset)
        dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        for own in self.declared:
            if own.number and (value := getattr(self, own.name)) is not None:
                object.__setattr__(self, own.name, own.checked(value))

    def or_default(self, name: str) -> Any:
        """A number that may be absent, since a request that states its default has always been another job."""
        value = getattr(self, name)
        return next(own.default for own in self.declared if own.name == name) if value is None else value

    @classmethod
    def offered(cls, lacks: str = "") -> Iterator[Option]:
        """Each option that has a keyword, with the groups taken apart."""
        for own in cls.declared:
            if not own.is_group:
                yield own
            elif own.flag and own.name != lacks:
                yield from own.kind.offered(own.lacks)


def _completed(own: Option, name: str, hint: Any, heading: str) -> Option:
    keyword = own.keyword or name
    return dataclasses.replace(
        own,
        name=name,
        annotation=hint if own.number else typing.get_args(hint)[0],
        keyword=keyword,
        flag="--" + keyword.replace("_", "-") if own.flag is None else own.flag,
        heading=heading if own.heading is None else own.heading,
    )
