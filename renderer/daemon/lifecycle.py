"""The daemon's life: start its parts, watch over them, reload, and stop in good order."""

import gc
import logging
import os
import queue
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from filters.errors import RunError
from renderer.config.schema import Config
from renderer.daemon.lookout import Lookout
from renderer.daemon.memory import open_memory
from renderer.daemon.parts import Parts
from renderer.daemon.reload import reloaded_setup
from renderer.daemon.setup import Setup
from renderer.daemon.snapshot import take_status
from renderer.engine.fader import RAMP_S
from renderer.status.alarms import AlarmList, Trouble, alarms_in_brief
from renderer.status.report import Status
from renderer.system import signals
from renderer.system.memory import lock_memory
from renderer.system.scheduling import claim_rights
from renderer.system.systemd import Notifier

_log = logging.getLogger(__name__)
_TICK_S = 0.25
_REPORT_EVERY_S = 10.0


class Daemon:
    """``read_config`` is called again at every reload. ``config_path`` is its file, if any."""

    def __init__(
        self,
        setup: Setup,
        read_config: Callable[[], Config],
        config_path: Path | None = None,
        duration_s: float | None = None,
    ) -> None:
        self._read_config, self._config_path = read_config, config_path
        self._notifier, self._alarms = Notifier(), AlarmList()
        self._requests: queue.SimpleQueue[Literal["stop", "reload"]] = queue.SimpleQueue()
        self._reload_asked = self._told_of_rise = False
        self._failed_reload: list[Trouble] = []
        self._started_s = time.monotonic()
        self._reloads, self._failed_reloads, self._load = 0, 0, 0.0
        with ExitStack() as stack:
            self._parts = Parts(setup, duration_s, self._notifier, stack)
            self._open = stack.pop_all()
        self._path, self._keeper = self._parts.path, self._parts.keeper

    def status(self) -> Status:
        uptime_s = time.monotonic() - self._started_s
        reloads = self._reloads, self._failed_reloads
        return take_status(self._parts, self._alarms.alarms(), uptime_s, reloads, self._load)

    def ask_to_reload(self) -> None:
        """From any thread, or a signal's handler."""
        self._requests.put("reload")

    def run(self) -> None:
        """Play until a signal, the duration or the end of the input file."""
        signals.on_stop(lambda: self._requests.put("stop"))
        signals.on_reload(self.ask_to_reload)
        config, stopped, clean = self._path.setup.config, True, False
        with self._open:
            self._parts.recordings.open(config.audio.wait)
            self._memory = open_memory(self._parts.desk, config, self._config_path)
            try:
                self._start()
                self._watch()
                clean = True
            finally:
                self._notifier.send("STOPPING=1")
                stopped = self._parts.stop()
                if self._memory:
                    self._memory.close(clean)
        _log.info(self._summary())
        if not stopped:  # Its callback may still run, so the engine's memory must stay.
            _log.warning("The audio library is stuck; leaving without it.")
            os._exit(0)
        self._parts.check_input_came()

    def _start(self) -> None:
        # A pose should not wait 5 ms for the GIL, nor for a sweep over all that start-up made.
        sys.setswitchinterval(0.0002)
        gc.freeze()
        claim_rights()
        self._parts.start()
        if self._memory:
            self._memory.start()
        if self._parts.console:
            self._parts.console.start(self.status, self._parts.desk, self.ask_to_reload)
        self._state, self._told_block = self._keeper.state, self._parts.block()
        if self._state == "running":
            _log.info("Ready: %s", self._parts.describe())
        self._lookout = Lookout(self._parts)
        self._update_alarms()
        self._told_status = self._status_line()
        self._notifier.send("READY=1", self._told_status)

    def _watch(self) -> None:
        live, rate_hz = self._path.live.state, self._path.setup.rate_hz
        then_s = reported_s = time.monotonic()
        troubles = busy_ns = 0
        while (limit := self._parts.frame_limit()) is None or live.frames < limit:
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
            self._tend()
            then_s, busy_ns = now_s, live.busy_ns
            if now_s - reported_s >= _REPORT_EVERY_S and live.late + live.xruns > troubles:
                troubles, reported_s = live.late + live.xruns, now_s
                _log.warning("%d late blocks and %d xruns so far.", live.late, live.xruns)

    def _tend(self) -> None:
        parts, path, keeper = self._parts, self._path, self._keeper
        if parts.feed and parts.feed.error:
            raise parts.feed.error
        if not parts.tracker.alive:
            raise RunError("the tracker's thread has stopped")
        if keeper.state != self._state:
            self._state = keeper.state
            if self._state == "running" and not keeper.losses:
                _log.info("Ready: %s", parts.describe())
        self._update_alarms()
        if (line := self._status_line()) != self._told_status:
            self._told_status = line
            self._notifier.send(line)
        if not self._told_of_rise and any(each.outlet.fader.rising for each in parts.desk.heads):
            self._told_of_rise = True
            _log.info(
                "Gain rises by at most %g dB a second. max_rise_db_s = inf lifts that limit.",
                path.setup.config.max_rise_db_s,
            )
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

    def _update_alarms(self) -> None:
        forgetful = self._memory.troubles() if self._memory else []
        self._alarms.update([*self._lookout.troubles(), *self._failed_reload, *forgetful])

    def _reload(self) -> None:
        self._notifier.reloading()
        try:
            setup = reloaded_setup(self._read_config(), self._path.setup)
            levels = [listener.level for listener in self._parts.desk.heads]
            self._path.change(setup, self._parts.block())
        except Exception as error:  # Whatever it is, it must not end the concert.
            reason = (str(error) or repr(error)).rstrip(".")
            what = f"Not reloaded at {time.strftime('%X')}, and playing on as before: {reason}."
            self._failed_reload = [Trouble("reload", "", what, "Mend that, and reload again.")]
        else:
            self._parts.follow_setup()
            self._failed_reload = []
            lock_memory()
            for listener, before in zip(self._parts.desk.heads, levels, strict=True):
                if listener.level.preset != before.preset and listener.level.held_down:
                    _log.info("%s stays as set by hand: %s.", listener.name, listener.level.text)
        self._update_alarms()
        # Counted last, so that whoever sees the count change finds the alarm as it now is.
        if self._failed_reload:
            self._failed_reloads += 1
        else:
            self._reloads += 1
            _log.info("Reloaded.")
        self._notifier.send("READY=1")

    def _fade_out(self) -> None:
        for listener in self._parts.desk.heads:
            listener.leave()
        if self._keeper.state == "running":
            time.sleep(RAMP_S + 2 * self._parts.latency_s())

    def _status_line(self) -> str:
        alarms = [alarm.what for alarm in self._alarms.alarms()]
        brief = [alarms_in_brief(alarms)] if alarms else []
        if self._state != "running":
            brief.insert(0, f"Waiting: {self._keeper.reason}.")
        return f"STATUS={' '.join(brief) or self._parts.describe()}"

    def _summary(self) -> str:
        live, rejected = self._path.live.state, self.status().tracker.rejected
        reasons = ", ".join(f"{count} {reason}" for reason, count in rejected.items())
        return (
            f"Stopped after {live.frames / self._path.setup.rate_hz:.1f} s: {live.blocks} "
            f"blocks, {live.late} late blocks, {live.xruns} xruns, "
            f"{sum(listener.poses for listener in self._path.listeners)} poses, "
            f"{sum(rejected.values())} rejected" + (f" ({reasons})." if reasons else ".")
        )
