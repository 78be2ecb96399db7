"""The engine and its listeners, built from a setup and rebuilt without a gap when that changes."""

from filters.limits import check_memory
from renderer.daemon.setup import Setup
from renderer.engine.bridge import Bridge
from renderer.engine.convolver import Convolver
from renderer.engine.delay_line import DelayLine
from renderer.engine.histogram import Histogram
from renderer.engine.live import Live
from renderer.engine.outlet import Outlet
from renderer.engine.ring import Ring
from renderer.engine.stage import Stage
from renderer.engine.steering import Steering
from renderer.listeners.listener import Listener
from renderer.system.scheduling import raise_priority

_SLACK_S = 5  # How long a disk or a network may stall before its reader loses sound.


class SignalPath:
    """Its methods are for one control thread."""

    def __init__(self, setup: Setup, block: int, feed: Ring | Bridge | None = None) -> None:
        self.setup, self.block = setup, block
        self.pose_latency = Histogram()
        settings = setup.config
        ceiling_db = settings.limiter.ceiling_db if settings.limiter.enabled else None
        self.listeners = [
            Listener(own.name, Outlet(setup.rate_hz, ceiling_db), own.gain_db or 0, bool(own.mute))
            for own in settings.listeners()
        ]
        tapped, slack = {stream.source for stream in settings.stream}, _SLACK_S * setup.rate_hz
        ear_frames = slack if settings.record.ears or "ears" in tapped else 0
        if settings.audio.backend == "portaudio":  # The clock bridge may read this ring.
            ear_frames = max(ear_frames, 2 * setup.rate_hz)
        raw = settings.record.microphones or "array" in tapped
        self.live = Live(
            self._build(setup, block),
            [listener.outlet for listener in self.listeners],
            Ring(2 * len(setup.seats), ear_frames, setup.rate_hz),
            Ring(setup.channels, slack, setup.rate_hz) if raw else None,
            feed,
        )

    @property
    def limiter_delay_frames(self) -> int:
        return self.listeners[0].outlet.delay_frames

    def change(self, setup: Setup, block: int) -> None:
        """Crossfade to a setup with the same inputs and listeners, once `changing` is False."""
        self.live.swap(self._build(setup, block))
        for listener, old, new in zip(self.listeners, self.setup.seats, setup.seats, strict=True):
            # What was set by OSC or on the console stays, unless the config changes it.
            was, now = old.settings, new.settings
            listener.set_level(
                gain_db=None if now.gain_db == was.gain_db else now.gain_db,
                muted=None if now.mute == was.mute else now.mute,
            )
            listener.outlet.set_ceiling(setup.config.limiter.ceiling_db)
        self.setup, self.block = setup, block

    def changing(self) -> bool:
        before, swapping = self.live.stage, self.live.swapping()
        if self.live.stage is not before:
            for listener in self.listeners:
                listener.head.forget_old_ears()
        return swapping

    def _build(self, setup: Setup, block: int) -> Stage:
        # Four slots of two ears, at 8 bytes a tap; up to twice that for an odd block size.
        needed = sum(64 * setup.channels * (seat.bank.taps + block) for seat in setup.seats)
        needed *= 2 if block & (block - 1) else 1
        check_memory(needed, "the engine", "take fewer listeners, or banks with fewer taps")
        taps = max(seat.bank.taps for seat in setup.seats)
        line = DelayLine(setup.channels, taps, _partition(block, taps), setup.rate_hz, setup.gains)
        steerings = [
            Steering(seat.bank, line, listener.pose, self.pose_latency)
            for seat, listener in zip(setup.seats, self.listeners, strict=True)
        ]
        convolver = Convolver(line, [steering.ears for steering in steerings])
        stage = Stage(convolver, [seat.headphone_eq for seat in setup.seats])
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
