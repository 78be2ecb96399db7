"""The engine and its listeners, built from a setup and rebuilt without a gap when that changes."""

import numpy as np

from filters.bank import Bank
from filters.bank.ambix import folded, same_encoder, without_encoder
from filters.limits import check_memory
from filters.orientation import Pose
from renderer.config.tables import Broadcast
from renderer.daemon.setup import Seat, Setup
from renderer.engine.bridge import Bridge
from renderer.engine.convolver import Convolver
from renderer.engine.delay_line import DelayLine
from renderer.engine.encoder import Encoder
from renderer.engine.histogram import Histogram
from renderer.engine.live import Live
from renderer.engine.outlet import Outlet
from renderer.engine.ring import Ring
from renderer.engine.stage import Stage
from renderer.engine.steering import Steering
from renderer.listeners.level import Preset
from renderer.listeners.listener import Listener
from renderer.system.scheduling import raise_priority

_SLACK_S = 5  # How long a disk or a network may stall before its reader loses sound.


class SignalPath:
    """Its methods are for one control thread."""

    def __init__(self, setup: Setup, block: int, feed: Ring | Bridge | None = None) -> None:
        self.setup, self.block = setup, block
        self.pose_latency = Histogram()
        ring = feed.ring if isinstance(feed, Bridge) else feed
        self._head_locked = bool(ring and ring.channels > setup.channels)
        config = setup.config
        self._heads = [
            Listener(seat.settings.name, _outlet(setup, seat), _preset(seat), loudness_db)
            for seat, loudness_db in zip(setup.all_seats, setup.loudnesses_db, strict=True)
        ]
        self.listeners = self._heads[: len(setup.seats)]
        self.broadcast = self._heads[-1] if setup.broadcast else None
        self._aim_broadcast(None, config.broadcast_feed())
        tapped, slack = {stream.source for stream in config.stream}, _SLACK_S * setup.rate_hz
        ear_frames = slack if config.record.ears or "ears" in tapped else 0
        if config.audio.backend == "portaudio":  # The clock bridge may read this ring.
            ear_frames = max(ear_frames, 2 * setup.rate_hz)
        raw = config.record.microphones or "array" in tapped or setup.publication
        self.live = Live(
            self._build(setup, block),
            [listener.outlet for listener in self._heads],
            Ring(2 * len(setup.seats), ear_frames, setup.rate_hz),
            Ring(setup.channels, slack, setup.rate_hz) if raw else None,
            feed,
            Ring(2, slack, setup.rate_hz) if setup.broadcast else None,
            setup.device_conversion(),
        )

    @property
    def limiter_delay_frames(self) -> int:
        return self.listeners[0].outlet.delay_frames

    def change(self, setup: Setup, block: int) -> None:
        """Crossfade to a setup with the same inputs and listeners, once `changing` is False."""
        loudnesses_db = zip(setup.loudnesses_db, self.setup.loudnesses_db, strict=True)
        self.live.swap(self._build(setup, block), [new - old for new, old in loudnesses_db])
        for listener, seat in zip(self._heads, setup.all_seats, strict=True):
            listener.outlet.set_limits(_ceiling_db(setup, seat), setup.config.max_rise_db_s)
            listener.set_preset(_preset(seat))
        self._aim_broadcast(self.setup.config.broadcast_feed(), setup.config.broadcast_feed())
        self.setup, self.block = setup, block

    def changing(self) -> bool:
        before, swapping = self.live.stage, self.live.swapping()
        if self.live.stage is not before:
            for listener, loudness_db in zip(self._heads, self.setup.loudnesses_db, strict=True):
                listener.head.forget_old_ears()
                listener.loudness_db = loudness_db
                listener.on_change()
        return swapping

    def _aim_broadcast(self, old: Broadcast | None, new: Broadcast | None) -> None:
        if self.broadcast and new and new.ypr_deg != (old or Broadcast()).ypr_deg:
            self.broadcast.look(Pose.from_ypr(*new.ypr_deg))

    def _build(self, setup: Setup, block: int) -> Stage:
        shared, banks = _shared_encoder([seat.bank for seat in setup.all_seats])
        # Four slots of two ears, at 8 bytes a tap; up to twice that for an odd block size.
        needed = sum(64 * bank.channels * (bank.taps + block) for bank in banks)
        needed *= 2 if block & (block - 1) else 1
        check_memory(needed, "the engine", "take fewer listeners, or banks with fewer taps")
        gains, encoder = setup.gains, None
        if shared is not None:
            partition = _partition(block, shared.shape[2])
            gains, encoder = None, Encoder(shared, setup.rate_hz, gains, partition).convolver
        taps = max(bank.taps for bank in banks)
        line = DelayLine(banks[0].channels, taps, _partition(block, taps), setup.rate_hz, gains)
        steerings = [
            Steering(bank, line, listener.pose, self.pose_latency, is_exact=False)
            for bank, listener in zip(banks, self._heads, strict=True)
        ]
        convolver = Convolver(line, [steering.ears for steering in steerings])
        equalisers = [seat.headphone_eq for seat in setup.all_seats]
        stage = Stage(convolver, equalisers, encoder, self._head_locked)
        for each in filter(None, [encoder, convolver]):
            if each.needs_second_core:
                each.start_helper(raise_priority)
        for listener, steering in zip(self._heads, steerings, strict=True):
            listener.head.steer(steering)
        return stage


def _shared_encoder(banks: list[Bank]) -> tuple[np.ndarray | None, list[Bank]]:
    """An encoder that all have runs once, before their own filters. Any other is folded in."""
    first, distinct = banks[0].encoder, set(banks)
    shared = first is not None and all(same_encoder(bank, banks[0]) for bank in distinct)
    plain = {bank: without_encoder(bank) if shared else folded(bank) for bank in distinct}
    return first if shared else None, [plain[bank] for bank in banks]


def _outlet(setup: Setup, seat: Seat) -> Outlet:
    limited = setup.config.limiter.enabled or seat is setup.broadcast
    ceiling_db = _ceiling_db(setup, seat) if limited else None
    return Outlet(setup.rate_hz, ceiling_db, setup.config.max_rise_db_s)


def _ceiling_db(setup: Setup, seat: Seat) -> float:
    feed = setup.config.broadcast_feed() if seat is setup.broadcast else None
    return (feed or setup.config.limiter).ceiling_db


def _preset(seat: Seat) -> Preset:
    own = seat.settings
    return Preset(own.gain_db or 0.0, bool(own.mute), own.max_gain_db)


def _partition(block: int, taps: int) -> int:
    """Filters shorter than the block take it in parts: the same arithmetic on smaller spectra."""
    while block % 2 == 0 and block // 2 >= max(taps, 128):
        block //= 2
    return block
