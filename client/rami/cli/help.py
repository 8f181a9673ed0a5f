"""How the help is laid out. A command or an option that these tables do not name is shown all the same."""

from collections.abc import Sequence
from typing import Any

import click

COMMAND_GROUPS = {
    "Build trees": "infer loci place evaluate starts",
    "Look at an alignment": "check difficulty models",
    "Compare and test trees": "support concordance consensus distance topotest",
    "Simulate and benchmark": "simulate assess",
    "Manage jobs": "jobs watch result pause resume cancel delete",
    "Set up": "status serve stop warmup shims completion",
}
_OTHER_COMMANDS = "Other"

_COMMON = "Options"
_OPTION_GROUPS = {
    "Input": "--type",
    "Model selection": "",
    "Search": "",
    "Support": "",
    "Branch lengths": "",
    "Output": "--json --quiet --verbose",
    "Running": "--time-limit --detach --redo --standalone --server --help",
}
"""In order, with the flags that every job has. A declared option brings its own heading."""
_FEW_OPTIONS = 10

EXAMPLES = {
    "assess": ["alignments/ --contestants rami-fast,rami-auto --count 5"],
    "cancel": ["3f9a"],
    "check": ["genes.fasta"],
    "completion": ["zsh"],
    "concordance": ["species.nwk --trees genes.loci.nwk --alignment genes/"],
    "consensus": ["genes.bootstraps.nwk"],
    "delete": ["3f9a 71c0"],
    "difficulty": ["genes.fasta"],
    "distance": ["genes.trees.nwk"],
    "evaluate": ["genes.fasta --tree genes.tree.nwk --model GTR+G"],
    "infer": [
        "genes.fasta",
        "genes.fasta --support ufboot,sh-alrt --metadata samples.csv",
        "genes/ --threads 8 --prefix out/species",
    ],
    "jobs": ["--json"],
    "loci": ["genes/ --support ufboot"],
    "models": ["genes.fasta --criterion aicc"],
    "pause": ["3f9a"],
    "place": ["genes.fasta --tree genes.tree.nwk --queries new.fasta --model genes.model.txt"],
    "result": ["3f9a --wait --prefix out/genes"],
    "resume": ["3f9a"],
    "serve": ["--threads 8"],
    "shims": ["~/rami-shims"],
    "simulate": ["--taxa 50 --sites 1000 --model 'HKY{1/4}+G4{0.5}'", "--like genes.fasta"],
    "starts": ["genes.fasta --tree 'pars{10}'"],
    "status": ["--json"],
    "stop": [""],
    "support": ["genes.tree.nwk --trees genes.bootstraps.nwk"],
    "topotest": ["genes.fasta --trees candidates.nwk --model GTR+G"],
    "warmup": [""],
    "watch": ["3f9a", "3f9a --web"],
}


def write_commands(formatter: click.HelpFormatter, commands: Sequence[click.Command]) -> None:
    """Programs read the names from the lines after "Commands:" that begin with two blanks, so headings have none."""
    left = {command.name or "": command for command in commands}
    width = max(map(len, left))
    formatter.write("\nCommands:\n")
    for heading, names in (*COMMAND_GROUPS.items(), (_OTHER_COMMANDS, " ".join(left))):
        if own := [(name, left.pop(name)) for name in names.split() if name in left]:
            formatter.write(f"\n{heading}\n")
            with formatter.indentation():
                formatter.write_dl([(name.ljust(width), command.get_short_help_str(120)) for name, command in own])
    formatter.write("\n`rami COMMAND --help` shows examples and every option.\n")


class HeadedOption(click.Option):
    def __init__(self, *arguments: Any, heading: str, **details: Any) -> None:
        super().__init__(*arguments, **details)
        self.heading = heading


class Command(click.Command):
    """Its help begins with examples, and has the common options before the rare ones."""

    @classmethod
    def like(cls, command: click.Command) -> "Command":
        same = ("context_settings", "callback", "params", "help", "epilog", "short_help", "hidden")
        return cls(command.name, **{name: getattr(command, name) for name in same})

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if examples := EXAMPLES.get(self.name or ""):
            with formatter.section("Examples" if len(examples) > 1 else "Example"):
                for example in examples:
                    formatter.write(f"  rami {self.name} {example}".rstrip() + "\n")
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        places = {flag: heading for heading, flags in _OPTION_GROUPS.items() for flag in flags.split()}
        groups: dict[str, list[tuple[str, str]]] = {heading: [] for heading in (_COMMON, *_OPTION_GROUPS)}
        for option in options:
            if record := option.get_help_record(ctx):
                heading = getattr(option, "heading", places.get(max(option.opts, key=len)))
                groups[heading if heading and len(options) > _FEW_OPTIONS else _COMMON].append(record)
        width = min(26, max(len(flags) for records in groups.values() for flags, _ in records))
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl([(flags.ljust(width), text) for flags, text in records], col_max=width)
