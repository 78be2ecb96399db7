"""Durations, counted in the callback and summed up elsewhere."""

import math

import numpy as np

from renderer.engine.compiler import kernel
from renderer.engine.memory import aligned
from renderer.engine.pointers import Address, integers

_BINS_PER_OCTAVE = 64
_BINS = 34 * _BINS_PER_OCTAVE  # Up to 17 s.


class Histogram:
    """Bins are 1.1 % wide. After them comes the worst duration, exactly."""

    def __init__(self) -> None:
        self.counts = aligned(_BINS + 1, np.int64)

    def summary_s(self) -> dict[str, float]:
        """The median, two percentiles (as their bins' upper edges) and the worst."""
        running, worst_ns = np.cumsum(self.counts[:_BINS]), int(self.counts[_BINS])
        shares = {"median": 0.5, "p99": 0.99, "p999": 0.999}
        places = running.searchsorted([share * running[-1] for share in shares.values()])
        edges_ns = np.minimum(2 ** ((places + 1) / _BINS_PER_OCTAVE), worst_ns)
        return dict(zip(shares, (edges_ns / 1e9).tolist(), strict=True), worst=worst_ns / 1e9)


@kernel
def count_duration(histogram: Address, duration_ns: int) -> None:
    counts = integers(histogram)
    counts[min(int(math.log2(max(duration_ns, 1)) * _BINS_PER_OCTAVE), _BINS - 1)] += 1
    counts[_BINS] = max(counts[_BINS], duration_ns)
