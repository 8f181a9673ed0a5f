"""A command's flags, from the declaration of its options. Each reaches the command as its keyword."""

from collections.abc import Callable, Collection
from typing import Any

import click

from rami.cli.help import HeadedOption
from rami.cli.options import INPUT, ONE_FILE
from rami_options.declaring import File, Option, Options

alignment_argument = click.argument("msa", type=INPUT, nargs=-1, metavar="MSA...")


def declared(options_class: type[Options], without: Collection[str] = ()) -> Callable[[Any], Any]:
    def add(command: Any) -> Any:
        for own in reversed(list(options_class.offered())):
            if own.flag and own.keyword not in without:
                names = filter(None, (own.flag, own.short, own.keyword))
                command = click.option(*names, cls=HeadedOption, heading=own.heading, **_details(own))(command)
        return command

    return add


def _details(own: Option) -> dict[str, Any]:
    if own.kind is bool:
        if "/" in own.title:
            return {"help": own.help, "default": own.negated}
        return {"help": own.help, "is_flag": True, "callback": lambda _, __, value: value != own.negated}
    is_list = own.container is tuple
    is_repeated = bool(own.repeated or own.rest or (is_list and own.kind is File))
    kind: Any
    if File in (own.kind, own.takes):
        kind, metavar = INPUT, "FILE"
    elif is_list and not is_repeated:
        kind, metavar = str, "LIST"
    elif own.absent:
        kind, metavar = str, f"N|{own.absent}"
    elif own.choices:
        kind, metavar = click.Choice(own.choices, case_sensitive=False), None
    else:
        kind, metavar = own.kind, {int: "N", float: "X"}.get(own.kind)
    words = [own.help]
    words += [f"Any of {','.join(own.choices)}."] if own.choices and is_list else []
    words += ["May be repeated."] if is_repeated else []
    words += [f" [default: {own.default}]"] if own.default is not None else []
    return {
        "type": kind,
        "metavar": own.metavar or metavar,
        "help": " ".join(words),
        "multiple": is_repeated,
        "required": own.required,
        **(ONE_FILE if kind is INPUT and not is_repeated else {}),
    }
