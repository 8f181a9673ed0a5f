"""The errors that a user can cause. Anything else is a fault in Rami."""


class RamiError(Exception):
    """The root class. The message is written for the user: where, why, and the remedy."""


class InputError(RamiError):
    """A file or an option is wrong."""


class LimitError(RamiError):
    """A job is over a resource limit."""
