"""Memory that the audio thread never waits for: in huge pages, and out of swap."""

import ctypes
import math
import mmap
import sys
from contextlib import suppress

import numpy as np

from renderer.native.memory import CACHE_LINE_BYTES

_HUGE_PAGE_BYTES = 2 << 20
_MCL_CURRENT, _MCL_ONFAULT = 1, 4


class Arena:
    """Floats that lie together in huge pages, where the system grants those.

    Between two blocks the processor forgets where its pages are, and finding hundreds of small
    ones again costs as much as the arithmetic.
    """

    def __init__(self) -> None:
        self._rest = np.empty(0, np.float32)

    def take(self, *shape: int) -> np.ndarray:
        """As `aligned`."""
        size = math.prod(shape)
        if size > len(self._rest):
            pages = -(-4 * size // _HUGE_PAGE_BYTES)
            whole = np.frombuffer(_map((pages + 1) * _HUGE_PAGE_BYTES), np.float32)
            start = -whole.ctypes.data % _HUGE_PAGE_BYTES // 4
            self._rest = whole[start : start + pages * _HUGE_PAGE_BYTES // 4]
        taken, self._rest = self._rest[:size], self._rest[size + -size % (CACHE_LINE_BYTES // 4) :]
        taken[:] = 0
        return taken.reshape(shape)

    def copy(self, array: np.ndarray) -> np.ndarray:
        """Of any type."""
        room = self.take(2 * -(-array.nbytes // 8)).view(array.dtype)[: array.size]
        room[:] = array.reshape(-1)
        return room.reshape(array.shape)


def _map(size_bytes: int) -> mmap.mmap:
    if sys.platform != "linux":
        return mmap.mmap(-1, size_bytes)
    region = mmap.mmap(-1, size_bytes, mmap.MAP_PRIVATE)
    with suppress(OSError):
        region.madvise(mmap.MADV_HUGEPAGE)
    return region


def lock_memory() -> bool:
    """Keep the pages that are in use out of swap, without loading the rest of every library."""
    return sys.platform == "linux" and not ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT)
