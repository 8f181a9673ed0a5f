"""Fills a class of options from keywords."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from rami_options.data import Data
from rami_options.declaring import File, Option, OptionError, Options
from rami_options.inference import Starts
from rami_options.keywords.data import data_keywords, in_folders
from rami_options.keywords.values import Open, name_list, several, single, tree_source, whole_number

Filled = TypeVar("Filled", bound=Options)

_GENERATED = re.compile(r"\s*(pars(?:imony)?|rand(?:om)?)(?:\{\s*([^{}]*?)\s*\})?\s*", re.IGNORECASE)
_STARTS_IF_UNCOUNTED = 10


def unknown_keyword(options_class: type[Options], keywords: Mapping[str, Any]) -> str:
    """What to say of the first keyword that is no option, if there is one."""
    known = {own.keyword for own in options_class.offered()}
    for name in keywords.keys() - known:
        import difflib

        hints = [f" Did you mean {guess!r}?" for guess in difflib.get_close_matches(name, known, n=1)]
        return "".join([f"There is no option {name!r}.", *hints])
    return ""


def from_keywords(options_class: type[Filled], keywords: Mapping[str, Any], open_file: Open) -> Filled:
    """A keyword that is None keeps its default."""
    given = {name: value for name, value in keywords.items() if value is not None}
    for own in options_class.offered():
        if (value := given.get(own.keyword, False)) is False:
            continue
        if own.flag and File in (own.kind, own.takes) and own.container is not tuple:
            first, *rest = (in_folders(several(value), given) if own.folders else several(value)) or [None]
            if rest and not own.rest:
                raise OptionError(f"{own.title} takes one file, and {1 + len(rest):,} are given.")
            given |= {own.keyword: first} | ({own.rest: rest} if rest else {})
        if own.number is None:
            given[own.name] = given[own.keyword]
        if own.implies and value:
            given |= dict.fromkeys(own.implies, True)
    return _filled(options_class, {name: value for name, value in given.items() if value is not None}, open_file)


def _filled(options_class: Any, given: Mapping[str, Any], open_file: Open, lacks: str = "") -> Any:
    if options_class is Data:
        given = data_keywords(given, open_file)
    elif options_class is Starts and isinstance(given.get("tree"), str):
        given = _start_keywords(given)
    values = {}
    for own in options_class.declared:
        if own.name == lacks:
            continue
        if own.is_group:
            values[own.name] = _group(own, _filled(own.kind, given, open_file, own.lacks))
        elif own.number and own.keyword in given and not (own.absent and given[own.keyword] == own.absent):
            values[own.name] = _converted(own, given[own.keyword], open_file)
    return options_class(**values)


def _group(own: Option, group: Options) -> Options | None:
    if isinstance(group, Data) and own.flag and not (group.alignment or group.partitions):
        if own.unset or any(isinstance(value, File) for value in vars(group).values()):
            raise OptionError("Give an alignment: a file, or a folder with one file for each locus.")
        return None
    return own.unset if group == own.kind() else group


def _converted(own: Option, value: Any, open_file: Open) -> Any:
    def one(item: Any) -> Any:
        if own.kind is File:
            return open_file(*(tree_source(item) if own.newick else (item, "")))
        return whole_number(item, own.title, own.digits) if own.kind is int else single(item, own.kind, own.title)

    if own.container is Mapping:
        return {key: one(item) for key, item in value.items()}
    if own.container is not tuple:
        return not one(value) if own.negated else one(value)
    if own.kind is str:
        return tuple(sorted({word.lower() for word in name_list(value)}) if own.unordered else name_list(value))
    if own.kind is int and isinstance(value, str):
        value = re.split(r"\s*[,/]\s*|\s+", value.strip())
    return tuple(map(one, several(value)))


def _start_keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """`tree` is `pars{N}`, `rand{N}` or a file, or several of them with commas, or Newick text."""
    keywords, rest = dict(given), []
    for word in keywords.pop("tree").split(","):
        if given["tree"].lstrip().startswith("(") or not (match := _GENERATED.fullmatch(word)):
            rest.append(word)
            continue
        name = "parsimony_starts" if match[1].lower().startswith("pars") else "random_starts"
        number = _STARTS_IF_UNCOUNTED if match[2] is None else whole_number(match[2], f"--tree {match[1]}{{N}}")
        keywords[name] = keywords.get(name, 0) + number
    if not (rest or keywords.get("parsimony_starts") or keywords.get("random_starts")):
        raise OptionError(f"--tree {given['tree']} asks for no start tree. Ask for at least one.")
    return keywords | ({"tree": ",".join(rest)} if rest else {})
