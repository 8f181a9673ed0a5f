"""Runs the jobs of `rami-fasttree`, and writes FastTree's tree and log."""

import os
import re
import sys
from collections.abc import Sequence

from rami.cli.running import check_writable
from rami.fasttree.translation import Settings, Task, job_options, translate
from rami.fasttree.usage import BANNER
from rami.requests.inputs import content_of
from rami.result import Result
from rami.standin import newick
from rami.standin.arguments import Arguments
from rami.standin.log import Log, save
from rami.standin.running import command_line, logging_errors, note_flags
from rami.standin.session import Session, open_session
from rami_protos.v1.file_pb2 import File

_MODEL_NAMES = {
    "JC": "Jukes-Cantor",
    "GTR": "Generalized Time-Reversible",
    "JTT": "Jones-Taylor-Thorton",
    "WAG": "Whelan-And-Goldman",
    "LG": "Le-Gascuel 2008",
}


def analyse(arguments: Arguments, words: Sequence[str]) -> None:
    log = Log(sys.stderr)
    log.quiet = arguments.given("quiet")
    out, log_path = arguments.get("out"), arguments.get("log")
    for path in (out, log_path):
        if path and not os.path.exists(path):
            check_writable(path)
    log.path = log_path or None
    with logging_errors(log):
        settings, job = Settings.read(arguments), job_options(arguments)
        tasks = translate(arguments, settings)
        quote, hides_progress = arguments.given("quote"), arguments.given("nopr")
        log.keep(f"Command: {command_line('rami-fasttree', words)}")
        log.info(f"{BANNER}\nAlignment: {arguments.operands[0] if arguments.operands else 'standard input'}")
        rates = "4 gamma rate categories in place of CAT" if settings.has_rates else "no rate variation across sites"
        log.info(f"ML Model: {_MODEL_NAMES[re.split('[{+]', settings.matrix)[0]]}, {rates}")
        note_flags(arguments, log)
        with open_session(job, None, tasks[0].request, log) as session:
            trees = "".join(_tree(session, task, settings, log, quote, hides_progress) for task in tasks)
        if out:
            save(out, trees)
        else:
            sys.stdout.buffer.write(trees.encode())
        log.info(f"Total time: {log.seconds:.2f} seconds")
        log.keep("TreeCompleted")
        log.write()


def _tree(session: Session, task: Task, settings: Settings, log: Log, quote: bool, hides_progress: bool) -> str:
    if name := _only_name(task.alignment, quote):
        return newick.write(newick.Node(children=[newick.Node(name, 0.0)]), decimals=9, quote_tips=quote)
    found = fitted = session.run(task.request, quiet=hides_progress)
    log.info(f"Optimize all lengths: LogLk = {found['log_likelihood']:.3f} Time {log.seconds:.2f}")
    log.keep(f"TreeLogLk\tML_Lengths2\t{found['log_likelihood']:.4f}")
    if settings.gamma_categories:
        fitted = session.run(settings.gamma_request(task.alignment, found["tree"]), quiet=True)
    _log_model(fitted, settings, log)
    tree = newick.parse(fitted["tree"])
    percents = newick.labels_by_split(newick.parse(found["support"]["sh-alrt"])) if settings.replicates else {}
    newick.label_inner_nodes(tree, [{split: f"{float(label) / 100:.3f}" for split, label in percents.items()}])
    if quote:
        _restore_headers(tree, content_of(task.alignment))
    return newick.write(tree, decimals=9, quote_tips=quote)


def _only_name(alignment: File, quote: bool) -> str | None:
    """Rami refuses a single sequence, but a loop over gene families counts on a tree for each."""
    match = re.fullmatch(rb"\s*>[ \t]*((\S+)[^\n]*)\n[^>]+", alignment.content)
    return match[1 if quote else 2].decode(errors="replace").strip() if match else None


def _log_model(result: Result, settings: Settings, log: Log) -> None:
    model = result["partitions"][0]["parameters"]
    if settings.matrix.startswith("GTR"):
        for screen, file, values in (
            ("GTR Frequencies:", "GTRFreq", model["frequencies"]),
            ("GTR rates(ac ag at cg ct gt)", "GTRRates", model["exchangeabilities"]),
        ):
            words = [f"{value:.4f}" for value in values]
            log.info(" ".join([screen, *words]))
            log.keep("\t".join([file, *words]))
    if categories := settings.gamma_categories:
        score, alpha = f"{result['log_likelihood']:.3f}", model["alpha"]
        log.info(f"Gamma({categories}) LogLk = {score} alpha = {alpha:.3f} rescaling lengths by 1.000")
        log.keep(f"Gamma{categories}LogLk\t{score}\tApproximate\tAlpha\t{alpha:.3f}\tRescale\t1.000")


def _restore_headers(tree: newick.Node, alignment: bytes) -> None:
    """With -quote a name is the whole FASTA header, where Rami's is its first word."""
    headers = [line.decode(errors="replace").strip() for line in re.findall(rb"^>(.*\S.*)", alignment, re.MULTILINE)]
    whole = {header.split()[0]: header for header in headers} | {header: header for header in headers}
    for tip in tree.tips():
        tip.label = whole.get(tip.label, tip.label)
