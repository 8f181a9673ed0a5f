"""A whole assessment: from a folder of alignments to the report."""

import dataclasses
import json
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from rami.assessment.choice import Entry, choose_representatives, find_entries
from rami.assessment.contestants import DEFAULTS, Contestant, parse_contestant
from rami.assessment.harness import REFUSALS, Harness
from rami.errors import InputError
from rami.result import Result

Value = TypeVar("Value")


def _contestants(names: Sequence[str], threads: int, log: Callable[[str], None]) -> list[Contestant]:
    chosen = list(dict.fromkeys(parse_contestant(name, threads=threads) for name in names or DEFAULTS))
    for contestant in chosen:
        if not contestant.makes_tree:
            raise InputError(f"{contestant.name} infers no tree, so there is nothing to assess. Leave it out.")
        if not contestant.installed:
            if names:
                raise InputError(f"{contestant.program} is not on the PATH. Install it, or leave it out.")
            log(f"{contestant.program} is not on the PATH, so it does not take part")
    return [contestant for contestant in chosen if contestant.installed]


def assess(
    harness: Harness, folder: Path, names: Sequence[str], *, model: str | None, count: int, threads: int, redo: bool
) -> Result:
    """An alignment that cannot be read or scored is left out with a warning, unless that leaves none."""
    if count < 1 or not (harness.timeout is None or harness.timeout > 0):
        raise InputError("--count and --timeout must be above 0.")
    if model is not None and model.strip().lower() == "auto":
        raise InputError("All programs get one model, so it cannot be auto. Name it, or leave --model out.")
    start = time.perf_counter()
    contestants = _contestants(names, threads, harness.log)
    entries = find_entries(folder)
    warnings: list[str] = []

    def for_each(entries: Iterable[Entry], work: Callable[[Entry], Value]) -> dict[str, Value]:
        values, refusals = {}, []
        for entry in entries:
            try:
                values[entry.name] = work(entry)
            except REFUSALS as error:
                refusals.append(error)
                warnings.append(f"{entry.alignment.name} is left out: {error}")
                harness.log(f"Warning: {warnings[-1]}")
        if not values:
            raise type(refusals[0])(f"No alignment in {folder} could be assessed. The first: {refusals[0]}")
        return values

    def compare(entry: Entry) -> list[dict[str, Any]]:
        case = harness.stage(entry, model)
        rows = [harness.run(case, contestant, redo=redo) for contestant in contestants if contestant.reads(case)]
        if not rows:
            raise InputError(f"none of the contestants reads {case.type} data.")
        return harness.score(case, rows)

    if len(entries) > count:
        harness.log(f"Choosing {count:,} of the {len(entries):,} alignments")
        chosen = choose_representatives(
            for_each(entries, lambda entry: harness.survey(entry, model)), count, harness.seed
        )
        entries = [entry for entry in entries if entry.name in chosen]
    report = harness.report([row for rows in for_each(entries, compare).values() for row in rows])
    summary = {**report.summary, "seconds": time.perf_counter() - start, "warnings": warnings}
    files = {name: content for name, content in report.files.items() if name != "log"}
    files["json"] = json.dumps(summary, indent=2).encode() + b"\n"
    return dataclasses.replace(report, summary=summary, files=files)
