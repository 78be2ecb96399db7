"""Being asked from outside to stop, or to reload."""

import signal
from collections.abc import Callable


def on_stop(action: Callable[[], object]) -> None:
    """For Ctrl-C, and for a service manager's request."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())


def hold_reloads() -> None:
    """Keep a request to reload until `on_reload`. Call this before any thread starts."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])


def on_reload(action: Callable[[], object]) -> None:
    signal.signal(signal.SIGHUP, lambda *_: action())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])


def unwind_on_stop() -> None:
    """Take a request to stop as Ctrl-C is taken: by `KeyboardInterrupt`."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
