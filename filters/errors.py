"""The two kinds of failure that reach a user as one line and an exit code."""


class InputError(ValueError):
    """Bad input: the message names the thing, what was expected and what was found. Exit 2."""


class RunError(RuntimeError):
    """Good input, but the machine failed us: a full disk, a device that stopped. Exit 1."""
