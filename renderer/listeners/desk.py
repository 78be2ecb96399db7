"""All that an engineer can steer, whether by the console, OSC or the command line."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from renderer.listeners.listener import Listener


class Desk(NamedTuple):
    """broadcast: the feed, which is steered like a listener and is never one of "all".

    record: starts or stops the recordings; None if the config names none.
    """

    listeners: Sequence[Listener]
    broadcast: Listener | None = None
    record: Callable[[bool], None] | None = None

    @property
    def heads(self) -> list[Listener]:
        """The listeners, and then the broadcast feed."""
        return [*self.listeners, *filter(None, [self.broadcast])]
