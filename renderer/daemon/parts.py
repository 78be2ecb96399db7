"""The parts of a running daemon. Each is handed the few settings that it needs, and no more."""

import logging
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from filters.bank.array_tags import array_tags
from filters.errors import InputError, RunError
from filters.files.text import printable
from renderer.audio.backend import Backend, Wiring
from renderer.audio.keeper import Keeper
from renderer.config.tables import BLOCK_RANGE, Stream
from renderer.daemon.capsules import CapsuleWatch
from renderer.daemon.setup import Setup
from renderer.daemon.signal_path import SignalPath
from renderer.engine.bridge import Bridge
from renderer.engine.encoder import Encoder
from renderer.engine.ring import Ring
from renderer.listeners.desk import Desk
from renderer.publishing.site import Site
from renderer.recording.recorder import Recordings
from renderer.recording.take import Track
from renderer.status.alarms import Trouble
from renderer.status.report import InputStatus
from renderer.streaming.jobs import SendJob
from renderer.streaming.sender import Sender
from renderer.streaming.urls import shown
from renderer.system.systemd import Notifier
from renderer.tracking.dialects import Dialect
from renderer.tracking.server import TrackerServer

if TYPE_CHECKING:
    from renderer.tracking.usb.listeners import UsbTrackers

_log = logging.getLogger(__name__)


class Feed(Protocol):
    """An input that is not the back end's own: a file or a stream."""

    @property
    def source(self) -> Ring | Bridge:
        """Where the callback takes the microphones from."""

    @property
    def frames(self) -> int | None:
        """Its length, once its end has been read."""

    @property
    def head_locked(self) -> bool:
        """Whether it has stereo for the ears, beside its Ambisonics."""

    @property
    def error(self) -> InputError | None:
        """Why it cannot go on."""

    def status(self) -> InputStatus: ...

    def close(self) -> None: ...


class Parts:
    """All is opened, and silent. ``stack`` closes it.

    on_air: without it, all is set up for the streams, and none is sent.
    """

    def __init__(
        self,
        setup: Setup,
        duration_s: float | None,
        notifier: Notifier,
        stack: ExitStack,
        on_air: bool = True,
    ) -> None:
        config = setup.config
        ports = [seat.settings.port for seat in setup.seats]
        self.tracker = stack.enter_context(closing(TrackerServer(config.tracker, ports)))
        self.console = None
        if config.console.port is not None:
            from renderer.console.server import ConsoleServer

            self.console = stack.enter_context(closing(ConsoleServer(config.console)))
        self.feed = _open_feed(setup)
        if self.feed:
            stack.callback(self.feed.close)
        self.keeper = Keeper(
            choose_backend(setup),
            config.audio.wait,
            config.audio.backend != "null",
            notifier.feed_watchdog,
        )
        stack.callback(self.keeper.close)
        self.path = SignalPath(setup, self.block(), self.feed.source if self.feed else None)
        padded = config.audio.backend == "portaudio" and not self.feed
        self.capsules = CapsuleWatch(setup.channels, "azimuth_deg" in setup.array, padded)
        self._duration_frames = None if duration_s is None else round(duration_s * setup.rate_hz)
        self._end_frame: int | None = None
        if self.feed and self.feed.head_locked and self.path.live.microphone_ring:
            _log.warning(
                "The head-locked stereo is left out of what is recorded, "
                "sent or published as Ambisonics."
            )
        tracks = self._tracks()
        self.recordings = stack.enter_context(closing(Recordings(tracks, config.record.at_start)))
        record = self.recordings.record if tracks else None
        self.desk = Desk(self.path.listeners, self.path.broadcast, record, self.tracker.sense)
        self._usb: UsbTrackers | None = None
        if any(trackers := [seat.settings.tracker for seat in setup.seats]):
            from renderer.tracking.usb import listeners

            self._usb = listeners.UsbTrackers(trackers, self.desk, config.audio.wait)
            stack.callback(self._usb.close)
        self.senders = [
            stack.enter_context(closing(self._sender(stream, job)))
            for stream, job in zip(config.stream, setup.stream_jobs, strict=True)
            if on_air
        ]
        if on_air and config.publish and config.publish.folder:
            self.senders.append(
                stack.enter_context(closing(self._publisher(config.publish.folder)))
            )
        self.follow_setup()

    def frame_limit(self) -> int | None:
        """Where the duration or the input ends, as far as that is known. For any thread."""
        if self._end_frame is None and self.feed and self.feed.frames:
            live, source = self.path.live, self.feed.source
            # Gaps have put the sound behind. In this order, a block under way counts for nothing.
            behind = live.state.frames - _ring_of(source).state.read.load()
            tail = live.stage.tail_frames + self.path.limiter_delay_frames
            self._end_frame = self.feed.frames + max(behind, 0) + tail
        limits = (self._duration_frames, self._end_frame)
        return min((limit for limit in limits if limit is not None), default=None)

    def check_input_came(self) -> None:
        """For the end of a run."""
        if self.feed and not _ring_of(self.feed.source).written:
            source = self.feed.status()
            raise RunError(
                f"no sound ever came from {source.source}: {source.error or 'it sent none'}"
            )

    def follow_setup(self) -> None:
        """Hand on what a reload may change, from the signal path's setup."""
        setup = self.path.setup
        dialects = [Dialect(seat.settings.dialect, seat.settings.map) for seat in setup.all_seats]
        self.tracker.configure(setup.config.tracker, self.desk, dialects)
        for sender in self.senders:
            sender.capsule_gains = setup.gains

    def start(self) -> None:
        """The sound and the trackers."""
        self.keeper.start(self.path.live, self.path.limiter_delay_frames)
        self.tracker.start()
        if self._usb:
            self._usb.start()

    def tracker_troubles(self) -> list[Trouble]:
        """Where a port tells why a tracker has stopped, that stands in for the bare fact."""
        found = [*self.tracker.troubles(), *(self._usb.troubles() if self._usb else [])]
        return list({(each.kind, each.subject): each for each in found}.values())

    def stop(self) -> bool:
        """The sound. False if the audio library is stuck, and its callback may still run."""
        if stopped := self.keeper.close():
            self.path.live.close()
        return stopped

    def describe(self) -> str:
        setup, listeners = self.path.setup, len(self.path.listeners)
        return (
            f"{setup.channels} microphones to {listeners} listener{'s' * (listeners > 1)} on "
            f"{setup.config.audio.backend} ({self.keeper.backend.status().device}), "
            f"{setup.rate_hz} Hz, block {self.block()}, latency {self.latency_s() * 1000:.1f} ms; "
            f"OSC on {self.tracker.host}:{self.tracker.ports[None]}"
            + (f"; console on {self.console.url}" if self.console else "")
        )

    def block(self) -> int:
        """The host's block size now, as far as the engine can follow it."""
        return min(max(self.keeper.backend.block(), BLOCK_RANGE[0]), BLOCK_RANGE[1])

    def latency_s(self) -> float:
        """From the microphones to the ears, without the filters' own delay."""
        limiter_s = self.path.limiter_delay_frames / self.path.setup.rate_hz
        return self.keeper.backend.status().latency_s + limiter_s

    def _tracks(self) -> list[Track]:
        record, live = self.path.setup.config.record, self.path.live
        return [
            Track(file, ring, live.gaps, posed, self.frame_limit)
            for file, ring, posed in (
                (record.ears, live.ear_ring, []),
                (record.microphones, live.microphone_ring, self.path.listeners),
            )
            if file and ring
        ]

    def _publisher(self, folder: Path) -> Sender:
        publication = self.path.setup.publication
        assert publication
        # A second publisher is refused now. A failing disk is an alarm, and no reason for silence.
        with suppress(OSError), Site(folder).own():
            pass
        return self._of_the_microphones(printable(folder), "site", publication.job(folder))

    def _of_the_microphones(self, name: str, source: str, job: SendJob | None) -> Sender:
        setup, ring = self.path.setup, self.path.live.microphone_ring
        assert ring
        encoder = None
        if source != "array" and setup.publication:
            encoder = Encoder(setup.publication.encoder, setup.rate_hz)
        return Sender(name, source, job, ring, capsule_gains=setup.gains, encoder=encoder)

    def _sender(self, stream: Stream, job: SendJob | None) -> Sender:
        live, listeners, name = self.path.live, self.path.listeners, shown(stream.url)
        if stream.source in ("array", "ambisonics"):
            return self._of_the_microphones(name, stream.source, job)
        if stream.source == "broadcast":
            assert live.broadcast_ring
            return Sender(name, stream.source, job, live.broadcast_ring)
        names = [listener.name.lower() for listener in listeners]
        seat = names.index((stream.listener or names[0]).lower())
        _log.info(
            "Stream %s follows the mute, gain and headphone EQ of %s. For a feed that does not, "
            'use --broadcast or source = "broadcast".',
            name,
            listeners[seat].name,
        )
        return Sender(name, stream.source, job, live.ear_ring, (seat, listeners[seat].name))


def _ring_of(source: Ring | Bridge) -> Ring:
    return source.ring if isinstance(source, Bridge) else source


def choose_backend(setup: Setup) -> Backend:
    config = setup.config
    inputs = setup.channel_map or list(range(1, setup.channels + 1))
    wiring = Wiring(
        setup.rate_hz,
        [] if config.input.source else inputs,
        config.output_pairs(),
        [listener.name for listener in config.listener],
        tapped=bool(
            config.record.ears or config.record.microphones or config.stream or setup.publication
        ),
    )
    if config.audio.backend == "jack":
        from renderer.audio.jack import JackBackend

        return JackBackend(config.audio, config.jack, wiring)
    if config.audio.backend == "portaudio":
        from renderer.audio.portaudio import PortAudioBackend

        return PortAudioBackend(config.audio, wiring)
    from renderer.audio.null import NullBackend

    return NullBackend(config.audio.block, setup.rate_hz)


def _open_feed(setup: Setup) -> Feed | None:
    settings, block = setup.config.input, setup.config.audio.block
    if setup.input_job:
        from renderer.streaming.receiver import Receiver

        return Receiver(settings, setup.input_job, setup.wanted, array_tags(setup.array), block)
    if settings.is_file:
        from renderer.recording.file_feed import FileFeed

        return FileFeed(setup.open_input_file, settings)
    return None
