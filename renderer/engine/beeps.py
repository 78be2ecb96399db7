"""The left-right test: one beep in the left ear and two in the right, on top of the sound."""

import math

from renderer.native.atomics import Atomic, exchange, load_acquire
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.pointers import floats
from renderer.native.records import Record

PEAK_DB = -30.0
_AMPLITUDE = 10 ** (PEAK_DB / 20)
_PITCH_HZ = 800.0
_ROUND_S, _ROUNDS, _EDGE_S = 2.0, 3, 0.02
_LEFT_S, _RIGHT_S, _RIGHT_AGAIN_S = (0.0, 0.5), (0.9, 1.1), (1.2, 1.4)  # Within a round.
_START, _STOP = 1, 2


class Beeps(Record):
    asked: Atomic = Atomic()
    rate_hz: float
    position: int = 0
    end: int = 0  # The frame at which they stop.

    def ask(self, on: bool) -> None:
        self.asked.store(_START if on else _STOP)

    @property
    def sounding(self) -> bool:
        asked = self.asked.load()
        return asked == _START if asked else self.position < self.end


@kernel
def add_beeps(beeps: Beeps, left: Address, right: Address, count: int, gain: float) -> None:
    """``gain`` is what comes after. It lowers the beeps, and cannot raise them."""
    asked = exchange(beeps.asked, 0) if load_acquire(beeps.asked) else 0
    if asked == _START and beeps.position >= beeps.end:
        beeps.position, beeps.end = 0, int(_ROUNDS * _ROUND_S * beeps.rate_hz)
    elif asked == _STOP:
        beeps.end = min(beeps.end, beeps.position + int(_EDGE_S * beeps.rate_hz))
    for n in range(min(count, beeps.end - beeps.position)):
        time_s = beeps.position / beeps.rate_hz
        within_s = time_s - _ROUND_S * int(time_s / _ROUND_S)
        ending = min(1.0, (beeps.end - beeps.position) / (_EDGE_S * beeps.rate_hz))
        tone = _AMPLITUDE / max(gain, 1.0) * ending * math.sin(2 * math.pi * _PITCH_HZ * time_s)
        floats(left)[n] += tone * _envelope(within_s, _LEFT_S)
        floats(right)[n] += tone * (
            _envelope(within_s, _RIGHT_S) + _envelope(within_s, _RIGHT_AGAIN_S)
        )
        beeps.position += 1


@kernel
def _envelope(time_s: float, span_s: tuple[float, float]) -> float:
    return max(0.0, min(time_s - span_s[0], span_s[1] - time_s, _EDGE_S)) / _EDGE_S
