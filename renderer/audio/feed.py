"""What the daemon asks of an input that is not the back end's own: a file or a stream."""

from typing import Any, Protocol

from filters.errors import InputError
from renderer.engine.bridge import Bridge
from renderer.engine.ring import Ring


class Feed(Protocol):
    @property
    def source(self) -> Ring | Bridge:
        """Where the callback takes the microphones from."""

    @property
    def frames(self) -> int | None:
        """Its length, or None if it has no end."""

    @property
    def error(self) -> InputError | None:
        """Why it cannot go on."""

    def status(self) -> dict[str, Any]:
        """``source`` and ``state``, and for a stream ``buffer``."""

    def close(self) -> None: ...
