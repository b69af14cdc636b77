"""Failures that are not the fault of the user's input."""


class RunError(Exception):
    """The run could not go on. The message says why, and is shown without a traceback."""
