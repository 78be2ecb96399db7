"""The daemon's life: start everything, watch over it, reload, and stop in good order."""

import gc
import logging
import os
import queue
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from filters.errors import RunError
from renderer.audio.backend import Backend
from renderer.audio.feed import Feed
from renderer.audio.keeper import Keeper
from renderer.capsules import CapsuleWatch
from renderer.config import BLOCK_RANGE, Config
from renderer.engine.outlet import RAMP_S
from renderer.realtime import claim_rights, lock_memory
from renderer.recorder import Recorder
from renderer.reload import reload_rig
from renderer.rig import Rig
from renderer.service import Notifier
from renderer.show import Show
from renderer.status import status
from renderer.streaming.sender import Sender
from renderer.tracking.server import TrackerServer

_log = logging.getLogger(__name__)
_TICK_S = 0.25
_REPORT_EVERY_S = 10.0


class Daemon:
    """``read_config`` is called again at every reload."""

    def __init__(
        self, rig: Rig, read_config: Callable[[], Config], duration_s: float | None = None
    ) -> None:
        self._read_config = read_config
        self._notifier = Notifier()
        self._signals: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._reload_asked = False
        self.started_s = time.monotonic()
        self.reloads, self.load = 0, 0.0
        self.recorders: list[Recorder] = []
        self.senders: list[Sender] = []
        self.console_url: str | None = None
        with ExitStack() as stack:
            self._prepare(rig, duration_s, stack)
            self._parts = stack.pop_all()

    def _prepare(self, rig: Rig, duration_s: float | None, stack: ExitStack) -> None:
        settings = rig.config
        self.tracker = stack.enter_context(closing(TrackerServer(settings)))
        self._console = None
        if settings.console.port is not None:
            from renderer.console.server import ConsoleServer

            self._console = stack.enter_context(closing(ConsoleServer(settings.console)))
            self.console_url = self._console.url
        self.feed = _open_feed(rig)
        if self.feed:
            stack.callback(self.feed.close)
        self.keeper = Keeper(
            _choose_backend(rig), settings.audio.wait, self._notifier.feed_watchdog
        )
        stack.callback(self.keeper.close)
        self.show = Show(rig, self._block(), self.feed.source if self.feed else None)
        self.capsules = CapsuleWatch(rig.channels, "azimuth_deg" in rig.array)
        self.tracker.configure(settings, self.show.listeners)
        limits = [] if duration_s is None else [round(duration_s * rig.rate_hz)]
        if self.feed and self.feed.frames:
            tail = self.show.live.stage.tail_frames + self.show.limiter_delay_frames
            limits.append(self.feed.frames + tail)
        self._frame_limit = min(limits, default=None)
        for stream, job in zip(settings.stream, rig.stream_jobs, strict=True):
            self.senders.append(stack.enter_context(closing(Sender(stream, job, self.show))))

    def _block(self) -> int:
        return min(max(self.keeper.backend.block(), BLOCK_RANGE[0]), BLOCK_RANGE[1])

    def run(self) -> None:
        """Play until a signal, the duration or the end of the input file."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: self._signals.put(number))
        stopped = True
        with self._parts, ExitStack() as stack:
            self._start_recorders(stack)
            try:
                self._start()
                self._watch()
            finally:
                self._notifier.send("STOPPING=1")
                stopped = self.keeper.close()
                if stopped:
                    self.show.live.close()
        _log.info(self._summary())
        if not stopped:  # Its callback may still run, so the engine's memory must stay.
            _log.warning("The audio library is stuck; leaving without it.")
            os._exit(0)

    def _start_recorders(self, stack: ExitStack) -> None:
        record, live = self.show.rig.config.record, self.show.live
        for path, ring, posed in (
            (record.ears, live.ear_ring, []),
            (record.microphones, live.microphone_ring, self.show.listeners),
        ):
            if path and ring:
                recorder = Recorder(path, ring, self._frame_limit, posed)
                self.recorders.append(stack.enter_context(closing(recorder)))

    def _start(self) -> None:
        # A pose should not wait 5 ms for the GIL, nor for a sweep over all that start-up made.
        sys.setswitchinterval(0.0002)
        gc.freeze()
        claim_rights()
        self.keeper.start(self.show.live, self.show.limiter_delay_frames)
        self.tracker.start()
        if self._console:
            self._console.start(lambda: status(self), self.show.listeners)
        self._state, self._told_block = self.keeper.state, self._block()
        if self._state == "running":
            _log.info("Ready: %s", self._describe())
        self._notifier.send("READY=1", self._status_line())

    def _watch(self) -> None:
        live, rate_hz = self.show.live.state, self.show.rig.rate_hz
        then_s = reported_s = time.monotonic()
        troubles = busy_ns = 0
        while self._frame_limit is None or live["frames"] < self._frame_limit:
            left_s = (
                (self._frame_limit - live["frames"]) / rate_hz if self._frame_limit else _TICK_S
            )
            try:
                number = self._signals.get(timeout=min(_TICK_S, max(left_s, 0.002)))
            except queue.Empty:
                number = 0
            if number in (signal.SIGINT, signal.SIGTERM):
                return self._fade_out()
            self._reload_asked |= number == signal.SIGHUP
            now_s = time.monotonic()
            self.load = (live["busy_ns"] - busy_ns) / 1e9 / max(now_s - then_s, 0.01)
            self._tend(now_s - then_s)
            then_s, busy_ns = now_s, live["busy_ns"]
            if now_s - reported_s >= _REPORT_EVERY_S and live["late"] + live["xruns"] > troubles:
                troubles, reported_s = live["late"] + live["xruns"], now_s
                _log.warning("%d late blocks and %d xruns so far.", live["late"], live["xruns"])

    def _tend(self, elapsed_s: float) -> None:
        if self.feed and self.feed.error:
            raise self.feed.error
        if not self.tracker.alive:
            raise RunError("the tracker's thread has stopped")
        self.keeper.report_if_stuck()
        if self.keeper.state != self._state:
            self._state = self.keeper.state
            if self._state == "running" and not self.keeper.losses:
                _log.info("Ready: %s", self._describe())
            self._notifier.send(self._status_line())
        if self._state == "running":
            self.capsules.update(self.show.live.stage.convolver.line.meters, elapsed_s)
        if self.show.changing():
            return
        if self._reload_asked:
            self._reload_asked = False
            self._reload()
        elif self._block() != self.show.block:
            if self._block() != self._told_block:
                _log.info("The block size is now %d frames.", self._block())
            self._told_block = self._block()
            self.show.change(self.show.rig, self._block())

    def _reload(self) -> None:
        self._notifier.reloading()
        try:
            rig = reload_rig(self._read_config(), self.show.rig)
            self.show.change(rig, self._block())
        except Exception as error:  # Whatever it is, it must not end the concert.
            _log.error("Not reloaded, and playing on as before: %s", str(error) or repr(error))
        else:
            self.tracker.configure(rig.config, self.show.listeners)
            self.reloads += 1
            lock_memory()
            _log.info("Reloaded.")
        self._notifier.send("READY=1")

    def _fade_out(self) -> None:
        for listener in self.show.listeners:
            listener.set_level(leaving=True)
        if self.keeper.state == "running":
            time.sleep(RAMP_S + 2 * self.latency_s())

    def latency_s(self) -> float:
        """From the microphones to the ears, without the filters' own delay."""
        limiter_s = self.show.limiter_delay_frames / self.show.rig.rate_hz
        return float(self.keeper.backend.status()["latency_s"] + limiter_s)

    def _describe(self) -> str:
        rig, listeners = self.show.rig, len(self.show.listeners)
        return (
            f"{rig.channels} microphones to {listeners} listener{'s' * (listeners > 1)} on "
            f"{rig.config.audio.backend} ({self.keeper.backend.status()['device']}), "
            f"{rig.rate_hz} Hz, block {self._block()}, latency {self.latency_s() * 1000:.1f} ms; "
            f"OSC on {self.tracker.host}:{self.tracker.ports[None]}"
            + (f"; console on {self.console_url}" if self.console_url else "")
        )

    def _status_line(self) -> str:
        running = self._state == "running"
        return f"STATUS={self._describe() if running else 'Waiting: ' + self.keeper.reason}"

    def _summary(self) -> str:
        live, rejected = self.show.live.state, self.tracker.status()["rejected"]
        reasons = ", ".join(f"{count} {reason}" for reason, count in rejected.items())
        return (
            f"Stopped after {live['frames'] / self.show.rig.rate_hz:.1f} s: {live['blocks']} "
            f"blocks, {live['late']} late blocks, {live['xruns']} xruns, "
            f"{sum(listener.poses for listener in self.show.listeners)} poses, "
            f"{sum(rejected.values())} rejected" + (f" ({reasons})." if reasons else ".")
        )


def _choose_backend(rig: Rig) -> Backend:
    if rig.config.audio.backend == "jack":
        from renderer.audio.jack import JackBackend

        return JackBackend(rig)
    if rig.config.audio.backend == "portaudio":
        from renderer.audio.portaudio import PortAudioBackend

        return PortAudioBackend(rig)
    from renderer.audio.null import NullBackend

    return NullBackend(rig)


def _open_feed(rig: Rig) -> Feed | None:
    if rig.input_job:
        from renderer.streaming.receiver import Receiver

        return Receiver(rig, rig.input_job)
    if rig.config.input.is_file:
        from renderer.audio.file_feed import FileFeed

        return FileFeed(rig)
    return None
