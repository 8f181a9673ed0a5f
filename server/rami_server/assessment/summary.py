"""An assessment's rows, summed up for each contestant in five buckets of difficulty."""

import dataclasses
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any, get_type_hints

from rami_engine.errors import InputError

BUCKETS = ("0.0-0.2", "0.2-0.4", "0.4-0.6", "0.6-0.8", "0.8-1.0")
ALL = "all"


@dataclass(frozen=True, kw_only=True)
class ScoredRow:
    """The fields are the columns of rows.tsv."""

    alignment: str
    contestant: str
    status: str
    type: str
    taxa: int
    sites: int
    patterns: int
    difficulty: float | int
    reference: str
    seconds: float | int | None = None
    job_seconds: float | int | None = None
    peak_bytes: int | None = None
    log_likelihood: float | int | None = None
    log_likelihood_difference: float | int | None = None
    rf: float | int | None = None
    rf_to_best: float | int | None = None
    quartet_distance: float | int | None = None
    au: float | int | None = None
    plausible: bool | None = None
    passes_all: bool | None = None
    message: str = ""

    @property
    def bucket(self) -> str:
        return BUCKETS[min(max(int(self.difficulty * len(BUCKETS)), 0), len(BUCKETS) - 1)]


def read_rows(content: bytes) -> list[ScoredRow]:
    """Keys that are no field of a row are ignored."""
    types = get_type_hints(ScoredRow)
    try:
        rows = [ScoredRow(**{key: row[key] for key in types if key in row}) for row in json.loads(content)]
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"The report needs a JSON list of scored rows: {error}") from None
    for number, row in enumerate(rows, 1):
        for key, value in dataclasses.asdict(row).items():
            if not isinstance(value, types[key]) or (isinstance(value, float) and not math.isfinite(value)):
                raise InputError(f"Row {number} of the report has an unusable {key}.")
    if not rows:
        raise InputError("The report has no rows.")
    return rows


def values_of(rows: Sequence[ScoredRow], field: str) -> list[float]:
    """Of the runs that gave a tree."""
    return [value for row in rows if row.status == "ok" and (value := getattr(row, field)) is not None]


def _summarise(rows: Sequence[ScoredRow]) -> dict[str, Any]:
    def over(field: str, statistic: Callable[[list[float]], float]) -> float | None:
        values = values_of(rows, field)
        return statistic(values) if values else None

    return {
        "alignments": len(rows),
        "failed": sum(row.status != "ok" for row in rows),
        "median_log_likelihood_difference": over("log_likelihood_difference", median),
        "mean_log_likelihood_difference": over("log_likelihood_difference", fmean),
        "mean_rf": over("rf", fmean),
        "mean_rf_to_best": over("rf_to_best", fmean),
        "mean_quartet_distance": over("quartet_distance", fmean),
        # A run that gave no tree gave no plausible one.
        "plausible_share": sum(values_of(rows, "plausible")) / len(rows),
        "passes_all_share": sum(values_of(rows, "passes_all")) / len(rows),
        "total_seconds": sum(row.seconds or 0.0 for row in rows),
    }


def contestants_of(rows: Sequence[ScoredRow]) -> list[str]:
    return list(dict.fromkeys(row.contestant for row in rows))


def rows_of(rows: Sequence[ScoredRow], bucket: str, contestant: str) -> list[ScoredRow]:
    return [row for row in rows if row.contestant == contestant and bucket in (ALL, row.bucket)]


def summarise(rows: Sequence[ScoredRow]) -> list[dict[str, Any]]:
    """One line for each contestant in each bucket that has alignments, and then over all of them."""
    return [
        {"difficulty": bucket, "contestant": contestant, **_summarise(group)}
        for bucket in (*BUCKETS, ALL)
        for contestant in contestants_of(rows)
        if (group := rows_of(rows, bucket, contestant))
    ]
