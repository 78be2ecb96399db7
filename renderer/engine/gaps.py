"""The times at which the host called for no sound, so that recordings can keep the clock's time."""

from typing import NamedTuple

import numpy as np

from renderer.native.atomics import Atomic, store_release
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import integers, record_at
from renderer.native.records import Record, keep

_KEPT = 64


class Gap(NamedTuple):
    """``missing`` frames belong before the engine's frame number ``frame``."""

    frame: int
    missing: int


class GapState(Record):
    least_ns: int = 0  # The shortest pause that is a gap; with 0, none is.
    last_ns: int = 0
    rate_hz: float
    entries: Address  # (_KEPT) of `Gap`, as a ring
    count: Atomic = Atomic()


gaps_at = record_at(GapState)


class GapLog:
    def __init__(self, rate_hz: int) -> None:
        self._entries = aligned((_KEPT, 2), np.int64)
        self.state = GapState(rate_hz=rate_hz, entries=keep(self._entries))

    def between(self, first: int, end: int) -> list[Gap]:
        """Those before frames ``first`` to ``end - 1``, once the engine has rendered these."""
        count = self.state.count.load()
        gaps = (
            Gap(*self._entries[n % _KEPT].tolist()) for n in range(max(0, count - _KEPT), count)
        )
        return [gap for gap in gaps if first <= gap.frame < end]


@kernel
def note_call(gaps: GapState, frame: int, count: int, now_ns: int) -> None:
    """The host asks for ``count`` frames from number ``frame``."""
    pause_ns = now_ns - gaps.last_ns
    if gaps.least_ns and gaps.last_ns and pause_ns > gaps.least_ns:
        entry = integers(gaps.entries, 2 * (gaps.count.value % _KEPT))
        entry[0], entry[1] = frame, max(int(pause_ns * gaps.rate_hz / 1e9) - count, 0)
        store_release(gaps.count, gaps.count.value + 1)
    gaps.last_ns = now_ns
