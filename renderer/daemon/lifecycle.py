"""The daemon's life: start its parts, watch over them, reload, and stop in good order."""

import gc
import logging
import os
import queue
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Literal

from filters.errors import RunError
from renderer.config.schema import Config
from renderer.daemon.parts import Parts
from renderer.daemon.reload import reloaded_setup
from renderer.daemon.setup import Setup
from renderer.daemon.snapshot import take_status
from renderer.engine.outlet import RAMP_S
from renderer.status.report import Status
from renderer.system import signals
from renderer.system.memory import lock_memory
from renderer.system.scheduling import claim_rights
from renderer.system.systemd import Notifier

_log = logging.getLogger(__name__)
_TICK_S = 0.25
_REPORT_EVERY_S = 10.0


class Daemon:
    """``read_config`` is called again at every reload."""

    def __init__(
        self, setup: Setup, read_config: Callable[[], Config], duration_s: float | None = None
    ) -> None:
        self._read_config = read_config
        self._notifier = Notifier()
        self._requests: queue.SimpleQueue[Literal["stop", "reload"]] = queue.SimpleQueue()
        self._reload_asked = False
        self._started_s = time.monotonic()
        self._reloads, self._load = 0, 0.0
        with ExitStack() as stack:
            self._parts = Parts(setup, duration_s, self._notifier, stack)
            self._open = stack.pop_all()
        self._path, self._keeper = self._parts.path, self._parts.keeper

    def status(self) -> Status:
        uptime_s = time.monotonic() - self._started_s
        return take_status(self._parts, uptime_s, self._reloads, self._load)

    def run(self) -> None:
        """Play until a signal, the duration or the end of the input file."""
        signals.on_stop(lambda: self._requests.put("stop"))
        signals.on_reload(lambda: self._requests.put("reload"))
        stopped = True
        with self._open, ExitStack() as stack:
            self._parts.start_recorders(stack)
            try:
                self._start()
                self._watch()
            finally:
                self._notifier.send("STOPPING=1")
                stopped = self._keeper.close()
                if stopped:
                    self._path.live.close()
        _log.info(self._summary())
        if not stopped:  # Its callback may still run, so the engine's memory must stay.
            _log.warning("The audio library is stuck; leaving without it.")
            os._exit(0)

    def _start(self) -> None:
        # A pose should not wait 5 ms for the GIL, nor for a sweep over all that start-up made.
        sys.setswitchinterval(0.0002)
        gc.freeze()
        claim_rights()
        self._keeper.start(self._path.live, self._path.limiter_delay_frames)
        self._parts.tracker.start()
        if self._parts.console:
            self._parts.console.start(self.status, self._path.listeners)
        self._state, self._told_block = self._keeper.state, self._parts.block()
        if self._state == "running":
            _log.info("Ready: %s", self._describe())
        self._notifier.send("READY=1", self._status_line())

    def _watch(self) -> None:
        live, rate_hz = self._path.live.state, self._path.setup.rate_hz
        limit = self._parts.frame_limit
        then_s = reported_s = time.monotonic()
        troubles = busy_ns = 0
        while limit is None or live.frames < limit:
            left_s = (limit - live.frames) / rate_hz if limit else _TICK_S
            try:
                request = self._requests.get(timeout=min(_TICK_S, max(left_s, 0.002)))
            except queue.Empty:
                request = None
            if request == "stop":
                return self._fade_out()
            self._reload_asked |= request == "reload"
            now_s = time.monotonic()
            self._load = (live.busy_ns - busy_ns) / 1e9 / max(now_s - then_s, 0.01)
            self._tend(now_s - then_s)
            then_s, busy_ns = now_s, live.busy_ns
            if now_s - reported_s >= _REPORT_EVERY_S and live.late + live.xruns > troubles:
                troubles, reported_s = live.late + live.xruns, now_s
                _log.warning("%d late blocks and %d xruns so far.", live.late, live.xruns)

    def _tend(self, elapsed_s: float) -> None:
        parts, path, keeper = self._parts, self._path, self._keeper
        if parts.feed and parts.feed.error:
            raise parts.feed.error
        if not parts.tracker.alive:
            raise RunError("the tracker's thread has stopped")
        keeper.report_if_stuck()
        if keeper.state != self._state:
            self._state = keeper.state
            if self._state == "running" and not keeper.losses:
                _log.info("Ready: %s", self._describe())
            self._notifier.send(self._status_line())
        if self._state == "running":
            parts.capsules.update(path.live.stage.convolver.line.meters, elapsed_s)
        if path.changing():
            return
        if self._reload_asked:
            self._reload_asked = False
            self._reload()
        elif (block := parts.block()) != path.block:
            if block != self._told_block:
                _log.info("The block size is now %d frames.", block)
            self._told_block = block
            path.change(path.setup, block)

    def _reload(self) -> None:
        self._notifier.reloading()
        try:
            setup = reloaded_setup(self._read_config(), self._path.setup)
            self._path.change(setup, self._parts.block())
        except Exception as error:  # Whatever it is, it must not end the concert.
            _log.error("Not reloaded, and playing on as before: %s", str(error) or repr(error))
        else:
            self._parts.follow_setup()
            self._reloads += 1
            lock_memory()
            _log.info("Reloaded.")
        self._notifier.send("READY=1")

    def _fade_out(self) -> None:
        for listener in self._path.listeners:
            listener.set_level(leaving=True)
        if self._keeper.state == "running":
            time.sleep(RAMP_S + 2 * self._parts.latency_s())

    def _describe(self) -> str:
        parts, setup, listeners = self._parts, self._path.setup, len(self._path.listeners)
        return (
            f"{setup.channels} microphones to {listeners} listener{'s' * (listeners > 1)} on "
            f"{setup.config.audio.backend} ({self._keeper.backend.status().device}), "
            f"{setup.rate_hz} Hz, block {parts.block()}, "
            f"latency {parts.latency_s() * 1000:.1f} ms; "
            f"OSC on {parts.tracker.host}:{parts.tracker.ports[None]}"
            + (f"; console on {parts.console.url}" if parts.console else "")
        )

    def _status_line(self) -> str:
        running = self._state == "running"
        return f"STATUS={self._describe() if running else 'Waiting: ' + self._keeper.reason}"

    def _summary(self) -> str:
        live, rejected = self._path.live.state, self.status().tracker.rejected
        reasons = ", ".join(f"{count} {reason}" for reason, count in rejected.items())
        return (
            f"Stopped after {live.frames / self._path.setup.rate_hz:.1f} s: {live.blocks} "
            f"blocks, {live.late} late blocks, {live.xruns} xruns, "
            f"{sum(listener.poses for listener in self._path.listeners)} poses, "
            f"{sum(rejected.values())} rejected" + (f" ({reasons})." if reasons else ".")
        )
