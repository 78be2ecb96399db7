"""Refusing work that cannot fit in memory, before it starts."""

import os
import resource
from contextlib import suppress
from pathlib import Path

from filters.errors import InputError


def usable_bytes() -> int:
    """The machine's memory, or less under a container's limit or ``ulimit -v``."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(address_space)
    with suppress(OSError, ValueError):  # There is no such file, or it says "max".
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def check_memory(needed_bytes: float, what: str, remedy: str) -> None:
    if needed_bytes > (usable := usable_bytes()):
        raise InputError(
            f"{what} needs about {needed_bytes / 1e9:.1f} GB of memory, and there are "
            f"{usable / 1e9:.1f} GB; {remedy}"
        )
