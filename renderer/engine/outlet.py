"""The last step before a listener's ears: the fader, a peak limiter, and meters.

The limiter looks ahead by L frames. Its envelope drops at once to ceiling / peak, holds, and rises
again at a fixed rate in dB. The gain is the envelope's mean over L + 1 frames, so it is down
before the delayed peak arrives. Both ears share it. Below the ceiling it is exactly 1.
"""

import math

import numpy as np

from renderer.engine.beeps import Beeps, add_beeps
from renderer.engine.fader import RAMP_S, Fader, aim, next_gain, present_gain
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.pointers import floats, record_at
from renderer.native.records import Record, keep, packed

_LOOKAHEAD_S = 2 / 3000
_HOLD_S = 0.02
_RELEASE_DB_S = 60.0
# The envelope rises by 0.5 % within the look-ahead, so a peak this close to it renews the hold.
_NEAR = 1.02
_METER_PERIOD_S = 0.1


class OutletState(Record):
    fader: Fader
    beeps: Beeps

    span: int  # L + 1, or 0 without a limiter.
    history: Address  # (span) of `_Moment`
    place: int = 0
    wanted_ceiling: float = 0
    ceiling: float = 0
    release: float
    envelope: float = 1
    envelope_sum: float
    hold_frames: int
    hold_left: int = 0
    calm_frames: int = 0

    limited_frames: int = 0
    meter_frames: int
    metered_frames: int = 0
    tally_left: float = 0  # Over the period under way,
    tally_right: float = 0
    tally_gain: float = 1
    peak_left: float = 0  # and over the last whole one.
    peak_right: float = 0
    least_gain: float = 1


class _Moment(Record):
    left: float = 0
    right: float = 0
    envelope: float = 1


outlet_at, _moment_at = record_at(OutletState), record_at(_Moment)


class Outlet:
    """It starts silent, and fades in once its fader is opened."""

    def __init__(
        self, rate_hz: int, ceiling_db: float | None, max_rise_db_s: float = math.inf
    ) -> None:
        self._rate_hz = rate_hz
        self.delay_frames = 0 if ceiling_db is None else round(_LOOKAHEAD_S * rate_hz)
        span = self.delay_frames and self.delay_frames + 1
        self.state = OutletState(
            fader=Fader(ramp_frames=round(RAMP_S * rate_hz)),
            beeps=Beeps(rate_hz=rate_hz),
            span=span,
            history=keep(packed([_Moment()] * span)),
            hold_frames=round(_HOLD_S * rate_hz),
            meter_frames=round(_METER_PERIOD_S * rate_hz),
            release=10 ** (_RELEASE_DB_S / 20 / rate_hz),
            envelope_sum=span,
        )
        self.fader, self.beeps = self.state.fader, self.state.beeps
        self.set_limits(ceiling_db or 0, max_rise_db_s)
        self.state.ceiling = self.state.wanted_ceiling

    def set_limits(self, ceiling_db: float, max_rise_db_s: float) -> None:
        self.fader.limit_rise(max_rise_db_s / self._rate_hz)
        ceiling = np.nextafter(np.float32(10 ** (ceiling_db / 20)), np.float32(0))
        self.state.wanted_ceiling = float(ceiling)


@kernel
def silence(outlet: OutletState) -> None:
    """Start again from silence, so that sound which returns fades in."""
    outlet.fader.gate_frames = 0
    for place in range(outlet.span):
        moment = _moment_at(outlet.history, place)
        moment.left = moment.right = 0.0


@kernel
def protect(outlet: OutletState, left_ear: Address, right_ear: Address, count: int) -> None:
    """Treat ``count`` frames in place."""
    lefts, rights, fader = floats(left_ear), floats(right_ear), outlet.fader
    moving = aim(fader)
    add_beeps(outlet.beeps, left_ear, right_ear, count, fader.level)
    # A ceiling that goes up lets sound through that was held down, so it rises as gain does.
    highest = outlet.ceiling * (1 + (fader.rise - 1) * count * fader.opening) if fader.rise else 1.0
    outlet.ceiling = min(outlet.wanted_ceiling, highest)
    gain, peak_left, peak_right = present_gain(fader), outlet.tally_left, outlet.tally_right
    for n in range(count):
        if moving:
            gain = next_gain(fader)
        left, right = lefts[n] * gain, rights[n] * gain
        if not abs(left) + abs(right) < 1e30:
            left = right = 0.0
        if outlet.span:
            left, right = _limit(outlet, left, right)
        lefts[n], rights[n] = left, right
        peak_left, peak_right = max(peak_left, abs(left)), max(peak_right, abs(right))
    outlet.tally_left, outlet.tally_right = peak_left, peak_right
    outlet.metered_frames += count
    if outlet.metered_frames >= outlet.meter_frames:
        outlet.peak_left, outlet.peak_right = peak_left, peak_right
        outlet.least_gain = outlet.tally_gain
        outlet.tally_left, outlet.tally_right, outlet.tally_gain = 0.0, 0.0, 1.0
        outlet.metered_frames = 0


@kernel
def _limit(outlet: OutletState, left: float, right: float) -> tuple[float, float]:
    peak, ceiling = max(abs(left), abs(right)), outlet.ceiling
    newest = _moment_at(outlet.history, outlet.place)
    outlet.place = outlet.place + 1 if outlet.place + 1 < outlet.span else 0
    oldest = _moment_at(outlet.history, outlet.place)
    newest.left, newest.right = left, right
    if peak <= ceiling and outlet.calm_frames >= outlet.span:
        return oldest.left, oldest.right

    if outlet.hold_left:
        outlet.hold_left -= 1
    else:
        outlet.envelope = min(1.0, outlet.envelope * outlet.release)
    if peak > ceiling and peak * outlet.envelope * _NEAR > ceiling:
        outlet.envelope = min(outlet.envelope, ceiling / peak)
        outlet.hold_left = outlet.hold_frames
    outlet.calm_frames = outlet.calm_frames + 1 if outlet.envelope == 1 else 0
    outlet.envelope_sum += outlet.envelope - newest.envelope
    newest.envelope = outlet.envelope
    if outlet.calm_frames >= outlet.span:
        outlet.envelope_sum = outlet.span  # Drop the rounding that has gathered.
    gain = outlet.envelope_sum / outlet.span
    outlet.limited_frames += gain < 1
    outlet.tally_gain = min(outlet.tally_gain, gain)
    left, right = oldest.left * gain, oldest.right * gain
    return max(-ceiling, min(left, ceiling)), max(-ceiling, min(right, ceiling))
