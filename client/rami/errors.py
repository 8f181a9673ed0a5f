"""The client's errors, each with the exit code that the command line gives it."""


class RamiError(Exception):
    """The root class. The message is written for the user."""

    exit_code = 1


class JobError(RamiError):
    """The job failed or was cancelled, or its output could not be written."""


class StateError(RamiError):
    """The job's state does not allow this, or it has no result yet."""


class JobPaused(RamiError):
    """The job was paused while the caller waited for it. Its work is saved."""

    exit_code = 130


class InputError(RamiError):
    """A file or an option is wrong."""

    exit_code = 2


class UnknownJob(InputError):
    """The daemon has no job with this id."""


class DaemonError(RamiError):
    """No daemon was reached, or it refused the call."""

    exit_code = 3


class LimitError(RamiError):
    """The job is over a resource limit."""

    exit_code = 4
