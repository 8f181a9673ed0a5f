"""What every job command does: connect, submit, show progress, and write the result."""

import dataclasses
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rami.cli.batch import in_batch_job
from rami.cli.exit_codes import Interrupted
from rami.cli.listing import job_record
from rami.cli.options import INPUT, JobOptions, job_options
from rami.cli.progress import Display, print_warnings
from rami.client import Client
from rami.errors import DaemonError, InputError, JobPaused, RamiError
from rami.methods.core import RunOptions
from rami.result import Result
from rami.transport.caller import Caller
from rami.transport.home import can_create
from rami.viewing.metadata import Table, with_metadata
from rami_protos import VERSION
from rami_protos.files import files_in
from rami_protos.v1.request_pb2 import JobRequest
from rami_protos.v1.service_pb2 import PAUSED, RUNNING, Job

__all__ = ["INPUT", "JobOptions", "connected", "follow", "job_options", "run_job", "run_jobs"]

_COMPRESSED = (".gz", ".bz2", ".xz")
_METADATA_LATER = "The daemon does not keep --metadata. Give it to `rami result` or `rami watch --web`."


def run_job(
    job: JobOptions,
    request: JobRequest,
    *,
    describe: Callable[[Result], str] | None = None,
    name: str | None = None,
    write: bool = True,
    metadata: Table | None = None,
) -> Result | None:
    """None if the job was detached. Without `write`, files are written only if the user gave a prefix."""
    default = name or next((stem(file.name) for file in files_in(request)), None) or request.WhichOneof("kind")
    prefix = choose_prefix(job.prefix, str(default))
    write = (write or job.prefix is not None) and not job.detach
    if write:
        check_writable(prefix)
    with connected(job, prefix) as client:
        if job.detach:
            _announce(client.submit(request, **_run_options(job)), job)
            print_warnings([_METADATA_LATER] if metadata else [])
            return None
        result = follow(client, job, request, Display(quiet=job.quiet, verbose=job.verbose, warns=False))
    if write:
        result = _sparing_inputs(request, result, prefix)
    result, warnings = with_metadata(result, metadata)
    deliver(result, prefix if write else None, job, describe)
    print_warnings(warnings)
    return result


def run_jobs(
    job: JobOptions, requests: Sequence[tuple[str, Callable[[], JobRequest]]], metadata: Table | None = None
) -> list[Result | Job | RamiError]:
    """Queue all, then wait for each and write its files into the folder that the prefix names. None stops another."""
    folder = job.prefix or ""
    prefixes = [os.path.join(folder, name) for name in _distinct_stems([name for name, _ in requests])]
    check_writable(os.path.join(folder, "rami"))
    outcomes: list[Result | Job | RamiError] = []
    callers = [Caller() for _ in requests]

    def attempt(name: str, step: Callable[[], Result | Job]) -> Result | Job | RamiError:
        try:
            return step()
        except DaemonError:
            raise
        except RamiError as error:
            if isinstance(error, JobPaused) and _is_standalone(job):
                raise
            print(f"Error in {name}: {error}", file=sys.stderr)
            return error

    def collect(caller: Caller, prefix: str) -> Result:
        label = f"{os.path.basename(prefix)}: "
        with Display(quiet=job.quiet, verbose=job.verbose, label=label, warns=False) as display:
            result = client.wait(caller.job, on_progress=display, caller=caller)
        caller.job = ""
        result, warnings = with_metadata(result, metadata)
        result.write(prefix)
        print_warnings(warnings, label)
        return result

    with connected(job, os.path.join(folder, "batch")) as client, _leaving(client, job, callers):
        for (name, build), caller in zip(requests, callers, strict=True):
            outcomes.append(attempt(name, lambda: client.submit(build(), caller=caller, **_run_options(job))))  # noqa: B023
        for index, ((name, _), caller, prefix) in enumerate(zip(requests, callers, prefixes, strict=True)):
            if caller.job and not job.detach:
                outcomes[index] = attempt(name, lambda: collect(caller, prefix))  # noqa: B023
    print_warnings([_METADATA_LATER] if metadata and job.detach else [])
    return outcomes


@contextmanager
def connected(job: JobOptions, prefix: str) -> Iterator[Client]:
    """A client of the daemon that the options choose."""
    if not _is_standalone(job):
        client = Client(job.server)
    elif job.detach or job.server:
        raise InputError(f"--standalone cannot be used with {'--detach' if job.detach else '--server'}.")
    else:
        check_writable(prefix)
        Path(prefix).parent.mkdir(parents=True, exist_ok=True)
        client = Client(database=f"{prefix}.rami.sqlite")
    with client:
        yield client


def follow(client: Client, job: JobOptions, request: JobRequest, display: Display | None = None) -> Result:
    """Run the job with its progress shown. A signal pauses it, unless others want it."""
    display = display or Display(quiet=job.quiet, verbose=job.verbose)
    caller = Caller()
    with _leaving(client, job, [caller]), display:
        return client.run(request, caller=caller, on_progress=display, **_run_options(job))  # type: ignore[misc]


def deliver(result: Result, prefix: str | None, job: JobOptions, describe: Callable[[Result], str] | None) -> None:
    paths = [] if prefix is None else result.write(prefix)
    if job.json:
        print(result.files["json"].decode(), end="", flush=True)
    elif text := describe and describe(result):
        print(text, flush=True)
    if prefix is not None and paths and not job.quiet:
        print(_written(prefix, result), file=sys.stderr)


def _written(prefix: str, result: Result) -> str:
    """What to open comes last, where the eye is."""
    names = sorted(result.files, key=lambda name: name in ("json", "log"))
    lines = [f"Wrote {prefix}.{names[0]}" if len(names) == 1 else f"Wrote {prefix}.{{{','.join(names)}}}"]
    advice = [f"The tree is {prefix}.tree.nwk."] if "tree.nwk" in names else []
    if advice and (metric := next(iter(result.summary.get("support") or ()), None)) and f"{metric}.nwk" in names:
        advice.append(f"With support values, it is {prefix}.{metric}.nwk.")
    advice += [f"Open {prefix}.report.html in a browser."] if "report.html" in names else []
    return "\n".join(lines + [" ".join(advice)] * bool(advice))


def stem(name: str) -> str:
    """A file's name without its folder and extension."""
    path = Path(name)
    return (path.with_suffix("") if path.suffix.lower() in _COMPRESSED else path).stem


def choose_prefix(given: str | None, default: str) -> str:
    """A prefix that ends in a slash names a folder."""
    if given and os.path.basename(given) not in ("", ".", ".."):
        return given
    return os.path.join(given or "", default)


def check_writable(prefix: str) -> None:
    """Find out now, and not after a week's work."""
    if not can_create(Path(prefix).parent):
        raise InputError(f"Cannot write in {Path(prefix).absolute().parent}. Choose another place with --prefix.")


def _sparing_inputs(request: JobRequest, result: Result, prefix: str) -> Result:
    # A tree or a model rightly gives way to its refitted self, and is set aside. Sequences and sets of trees do not.
    outputs = {os.path.realpath(f"{prefix}.{name}") for name in result.files.keys() - {"tree.nwk", "model.txt"}}
    inputs = {os.path.realpath(file.name): file.name for file in files_in(request)}
    for path in outputs & inputs.keys():
        raise InputError(f"The output would replace the input {inputs[path]}. Choose another --prefix.")
    # An input may be a link to a file of the earlier set.
    return dataclasses.replace(result, inputs=(*result.inputs, *map(os.path.basename, inputs)))


def _distinct_stems(names: Sequence[str]) -> list[str]:
    stems: dict[str, None] = {}
    for name in names:
        candidate, copy = stem(name), 1
        while candidate in stems:
            copy += 1
            candidate = f"{stem(name)}-{copy}"
        stems[candidate] = None
    return list(stems)


def _is_standalone(job: JobOptions) -> bool:
    if job.standalone is not None:
        return job.standalone
    return in_batch_job() and not (job.detach or job.server or os.environ.get("RAMI_SERVER"))


def _run_options(job: JobOptions) -> RunOptions:
    return RunOptions(seed=job.seed, type=job.type, threads=job.threads, redo=job.redo, time_limit=job.time_limit)


def _announce(queued: Job, job: JobOptions) -> None:
    record = {**job_record(queued), "version": VERSION, "warnings": []}
    print(json.dumps(record, indent=2) if job.json else queued.id)
    if not job.quiet:
        print(f"Follow it with `rami watch {queued.id}`; `rami result {queued.id}` writes its files.", file=sys.stderr)


@contextmanager
def _leaving(client: Client, job: JobOptions, callers: Sequence[Caller]) -> Iterator[None]:
    try:
        yield
    except Interrupted:
        again = "the same command without --redo" if job.redo else "the same command"
        if _is_standalone(job):
            raise JobPaused(f"Interrupted. The work is saved: run {again} to go on.") from None
        jobs = {}
        if (submitted := [caller for caller in callers if caller.job]) and client.status():
            for caller in submitted:
                with suppress(InputError):
                    jobs[caller.job] = client.leave(caller).state
        paused, running = ([id for id in jobs if jobs[id] == state] for state in (PAUSED, RUNNING))
        lines = [f"Job {id} goes on for another caller. `rami pause {id}` pauses it for all." for id in running]
        if len(paused) > 1:
            lines.append(f"Paused {len(paused)} jobs. Run {again} to go on.")
        elif paused:
            lines.append(f"Paused job {paused[0]}. To go on, run {again}, or `rami resume {paused[0]}`.")
        raise JobPaused("\n".join(lines) or "Interrupted.") from None
