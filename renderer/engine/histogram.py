"""Durations, counted in the callback and summed up elsewhere."""

import math

import numpy as np

from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import integers
from renderer.status.report import Durations

_BINS_PER_OCTAVE = 64
_BINS = 34 * _BINS_PER_OCTAVE  # Up to 17 s.


class Histogram:
    """Bins are 1.1 % wide. After them comes the worst duration, exactly."""

    def __init__(self) -> None:
        self.counts = aligned(_BINS + 1, np.int64)

    def summary_s(self) -> Durations:
        """The median, two percentiles (as their bins' upper edges) and the worst."""
        running, worst_ns = np.cumsum(self.counts[:_BINS]), int(self.counts[_BINS])
        places = running.searchsorted([share * running[-1] for share in (0.5, 0.99, 0.999)])
        edges_ns = np.minimum(2 ** ((places + 1) / _BINS_PER_OCTAVE), worst_ns)
        median, p99, p999 = (edges_ns / 1e9).tolist()
        return Durations(median, p99, p999, worst_ns / 1e9)


@kernel
def count_duration(histogram: Address, duration_ns: int) -> None:
    counts = integers(histogram)
    counts[min(int(math.log2(max(duration_ns, 1)) * _BINS_PER_OCTAVE), _BINS - 1)] += 1
    counts[_BINS] = max(counts[_BINS], duration_ns)
