"""The failure that is worth waiting out."""

from filters.errors import InputError


class Unavailable(InputError):
    """The device or server is not there, or is busy."""
