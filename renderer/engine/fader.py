"""A listener's gain, which cannot jump up.

    gain = level · trim · gate

The gate is the mute, and the fade-in. The level follows what is asked for. The trim holds back
filters that came in louder than those before them, and returns to 1. Gate and falling level take
`RAMP_S`. Above `FLOOR_DB`, level and trim together rise by a fixed number of dB a second, and not
at all behind a closed gate, so that unmuting brings back no more than was last heard.
"""

import math

from renderer.native.atomics import Atomic, load_acquire
from renderer.native.compiler import kernel
from renderer.native.records import Record

RAMP_S = 0.05
FLOOR_DB = -60.0
_FLOOR = 10 ** (FLOOR_DB / 20)


class Fader(Record):
    """Python writes the first three fields, through the methods."""

    wanted: float = 1
    open: Atomic = Atomic()
    rise: float = 0  # The most that one frame may multiply the gain by; 0 for no limit.
    level: float = 1
    trim: float = 1
    gate_frames: int = 0  # From 0, closed, to ``ramp_frames``.
    ramp_frames: int
    opening: int = 0  # ``open`` and ``wanted``, as this block took them.
    heading: float = 1
    step: float = 0
    ramp_left: int = 0

    def ask(self, gain_db: float, is_open: bool) -> None:
        self.wanted = 10 ** (gain_db / 20)
        self.open.store(is_open)  # Last, so that a gate never opens on the gain before.

    def limit_rise(self, db_per_frame: float) -> None:
        self.rise = 10 ** (db_per_frame / 20) if db_per_frame < 1 else 0

    def start_from(self, level_db: float, trim_db: float) -> None:
        """Before any sound."""
        self.level = self.heading = 10 ** (level_db / 20)
        self.trim = 10 ** (trim_db / 20)

    @property
    def reached_db(self) -> float:
        """What is heard with the gate open, once any fall is over."""
        return 20 * math.log10(min(self.level, self.wanted) * self.trim)

    @property
    def rising(self) -> bool:
        """Whether the limit is holding the sound back."""
        return bool(self.rise and self.opening) and self.level * self.trim < 0.999 * self.wanted


@kernel
def aim(fader: Fader) -> bool:
    """Take up what Python asks for. True if the gain will change within this block."""
    fader.opening = load_acquire(fader.open)
    wanted = fader.wanted
    if wanted != fader.heading:
        fader.heading, fader.ramp_left = wanted, fader.ramp_frames
        fader.step = (wanted - fader.level) / fader.ramp_frames
    if not fader.gate_frames and wanted <= fader.level:  # Or the gate would open on the fall.
        fader.level, fader.ramp_left = wanted, 0
    if not fader.opening:
        return fader.gate_frames > 0
    return fader.gate_frames < fader.ramp_frames or fader.level != wanted or fader.trim < 1


@kernel
def present_gain(fader: Fader) -> float:
    return fader.level * fader.trim * (fader.gate_frames / fader.ramp_frames)


@kernel
def next_gain(fader: Fader) -> float:
    """Go one frame on."""
    fader.ramp_left = max(fader.ramp_left - 1, 0)
    ramp = fader.heading - fader.step * fader.ramp_left
    if ramp <= fader.level or not fader.rise:
        fader.level = ramp
        if fader.opening:
            fader.trim = min(1.0, fader.trim * fader.rise if fader.rise else fader.trim + 1e-3)
    elif fader.opening:
        fader.level = min(ramp, max(fader.level * fader.rise, _FLOOR))
    gate_frames = fader.gate_frames + (1 if fader.opening else -1)
    fader.gate_frames = max(0, min(gate_frames, fader.ramp_frames))
    return present_gain(fader)
