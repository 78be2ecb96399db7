"""Asking the operating system for real-time scheduling."""

import logging
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from renderer.system.memory import lock_memory

_log = logging.getLogger(__name__)
_PRIORITY = 70


def raise_priority(priority: int = _PRIORITY) -> bool:
    """Schedule this thread, and those that it starts, as real-time. False if that is refused."""
    if sys.platform != "linux":
        return False
    allowed = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    try:
        os.sched_setscheduler(
            0, os.SCHED_FIFO, os.sched_param(min(priority, allowed) if allowed > 0 else priority)
        )
    except OSError:
        return False
    return True


@contextmanager
def raised_priority() -> Iterator[bool]:
    """For starting a library's audio thread, which inherits the priority."""
    if sys.platform != "linux":
        yield False
        return
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield raise_priority()
    finally:
        os.sched_setscheduler(0, policy, parameters)


def lower_priority() -> None:
    """Let this whole process give way to others."""
    os.nice(5)


def has_second_core() -> bool:
    """Whether a second real-time thread could run beside the first."""
    return sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


def claim_rights() -> None:
    """Lock memory, and warn once if either right is missing."""
    with raised_priority() as scheduled:
        rights = {"real-time scheduling": scheduled, "locked memory": lock_memory()}
    missing = [right for right, granted in rights.items() if not granted]
    if missing and sys.platform == "linux":
        _log.warning(
            "Running without %s, so a busy machine may cause drop-outs. "
            "Raise this user's rtprio and memlock limits.",
            " or ".join(missing),
        )
