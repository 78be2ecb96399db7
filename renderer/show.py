"""The engine and its listeners, built from a rig and rebuilt without a gap when that changes."""

from filters.limits import check_memory
from renderer.engine.bridge import Bridge
from renderer.engine.convolver import Convolver
from renderer.engine.delay_line import DelayLine
from renderer.engine.histogram import Histogram
from renderer.engine.live import Live
from renderer.engine.outlet import Outlet
from renderer.engine.ring import Ring
from renderer.engine.stage import Stage
from renderer.engine.steering import Steering
from renderer.listener import Listener
from renderer.realtime import raise_priority
from renderer.rig import Rig

_SLACK_S = 5  # How long a disk or a network may stall before its reader loses sound.


class Show:
    """Its methods are for one control thread."""

    def __init__(self, rig: Rig, block: int, feed: Ring | Bridge | None = None) -> None:
        self.rig, self.block = rig, block
        self.pose_latency = Histogram()
        settings = rig.config
        ceiling_db = settings.limiter.ceiling_db if settings.limiter.enabled else None
        self.listeners = [
            Listener(own.name, Outlet(rig.rate_hz, ceiling_db), own.gain_db or 0, bool(own.mute))
            for own in settings.listeners()
        ]
        tapped, slack = {stream.source for stream in settings.stream}, _SLACK_S * rig.rate_hz
        ear_frames = slack if settings.record.ears or "ears" in tapped else 0
        if settings.audio.backend == "portaudio":  # The clock bridge may read this ring.
            ear_frames = max(ear_frames, 2 * rig.rate_hz)
        raw = settings.record.microphones or "array" in tapped
        self.live = Live(
            self._build(rig, block),
            [listener.outlet for listener in self.listeners],
            Ring(2 * len(rig.seats), ear_frames, rig.rate_hz),
            Ring(rig.channels, slack, rig.rate_hz) if raw else None,
            feed,
        )

    @property
    def limiter_delay_frames(self) -> int:
        return self.listeners[0].outlet.delay_frames

    def change(self, rig: Rig, block: int) -> None:
        """Crossfade to a rig with the same inputs and listeners, once `changing` is False."""
        self.live.swap(self._build(rig, block))
        for listener, old, new in zip(self.listeners, self.rig.seats, rig.seats, strict=True):
            # What was set by OSC or on the console stays, unless the config changes it.
            was, now = old.settings, new.settings
            listener.set_level(
                gain_db=None if now.gain_db == was.gain_db else now.gain_db,
                muted=None if now.mute == was.mute else now.mute,
            )
            listener.outlet.set_ceiling(rig.config.limiter.ceiling_db)
        self.rig, self.block = rig, block

    def changing(self) -> bool:
        before, swapping = self.live.stage, self.live.swapping()
        if self.live.stage is not before:
            for listener in self.listeners:
                listener.head.forget_old_ears()
        return swapping

    def _build(self, rig: Rig, block: int) -> Stage:
        # Four slots of two ears, at 8 bytes a tap; up to twice that for an odd block size.
        needed = sum(64 * rig.channels * (seat.bank.taps + block) for seat in rig.seats)
        needed *= 2 if block & (block - 1) else 1
        check_memory(needed, "the engine", "take fewer listeners, or banks with fewer taps")
        taps = max(seat.bank.taps for seat in rig.seats)
        line = DelayLine(rig.channels, taps, _partition(block, taps), rig.rate_hz, rig.gains)
        steerings = [
            Steering(seat.bank, line, listener.pose, self.pose_latency)
            for seat, listener in zip(rig.seats, self.listeners, strict=True)
        ]
        convolver = Convolver(line, [steering.ears for steering in steerings])
        stage = Stage(convolver, [seat.headphone_eq for seat in rig.seats])
        if convolver.needs_second_core:
            convolver.start_helper(raise_priority)
        for listener, steering in zip(self.listeners, steerings, strict=True):
            listener.head.steer(steering)
        return stage


def _partition(block: int, taps: int) -> int:
    """Filters shorter than the block take it in parts: the same arithmetic on smaller spectra."""
    while block % 2 == 0 and block // 2 >= max(taps, 128):
        block //= 2
    return block
