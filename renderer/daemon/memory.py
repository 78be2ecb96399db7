"""Remembering each listener's gain, mute and centre, so that a restart is no surprise."""

import logging
import os
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

from filters.errors import InputError, RunError
from renderer.config.schema import Config
from renderer.daemon.state_file import State, read_state, usual_path, write_state
from renderer.listeners.desk import Desk
from renderer.status.alarms import Trouble
from renderer.system.files import locked
from renderer.system.systemd import is_service

_log = logging.getLogger(__name__)
_PAUSE_S = 0.05  # A hand on a slider changes the gain more often than a disk likes.
_LOOK_AGAIN_S = 0.25
_NAMED_IN_THE_LOG = 8


class Memory:
    """Takes up what an earlier run left. Nothing that goes wrong here touches the sound.

    ``named`` is the config's own choice of a file, which gives way to ``usual`` if it is foreign.
    ``lasting``: the file stays after a clean stop too.
    """

    def __init__(self, desk: Desk, usual: Path, named: Path | None, lasting: bool) -> None:
        self._desk, self._lasting, self._error = desk, lasting, ""
        self._changed, self._closing = threading.Event(), threading.Event()
        self._lock, self._locked = ExitStack(), False
        self._thread = threading.Thread(target=self._run, name="memory", daemon=True)
        self.path = named or usual
        earlier = read_state(self.path)
        if named and earlier == "foreign":
            _log.warning("%s is not a state file of ours. Using %s in its place.", named, usual)
            self.path, earlier = usual, read_state(usual)
        self._makes_folder = self.path == usual
        try:
            self._claim()
        except BlockingIOError:
            return  # The file holds the levels of a daemon that is running.
        except OSError:
            pass
        if isinstance(earlier, State):
            self._take_up(earlier)
        elif earlier:
            _log.warning(
                "The state file %s is %s. The gains rise to the config's.", self.path, earlier
            )
            for listener in desk.heads:
                listener.take_up(None)

    def start(self) -> None:
        for listener in self._desk.heads:
            listener.on_change = self._changed.set
        self._thread.start()

    def troubles(self) -> list[Trouble]:
        what = f"Gains and mutes are not remembered: {self._error}."
        remedy = "After a crash they would be the config's. Name a file with the state key."
        return [Trouble("state", "", what, remedy)] if self._error else []

    def close(self, clean: bool) -> None:
        self._closing.set()
        self._changed.set()
        if self._thread.ident:
            self._thread.join(3)
        with suppress(OSError), self._lock:
            if clean and self._locked and not self._lasting:
                self.path.unlink(missing_ok=True)

    def _claim(self) -> None:
        if not self._locked:
            if self._makes_folder:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock.enter_context(locked(self.path.with_name(f"{self.path.name}.lock")))
            self._locked = True

    def _take_up(self, earlier: State) -> None:
        desk = self._desk
        pairs = [(each, earlier.listeners.get(each.name.lower())) for each in desk.listeners]
        pairs += [(desk.broadcast, earlier.broadcast)] if desk.broadcast else []
        known = [listener for listener, remembered in pairs if remembered]
        for listener, remembered in pairs:
            if remembered:
                listener.take_up(remembered)
        if not known:
            _log.warning(
                "The state file %s is for other listeners. Going by the config.", self.path
            )
            return
        levels = [
            f"{listener.name} ({listener.level.text})" for listener in known[:_NAMED_IN_THE_LOG]
        ]
        more = ", and more" if len(known) > _NAMED_IN_THE_LOG else ""
        _log.info(
            "Restored gain, mute and centre from %s: %s%s.", self.path, ", ".join(levels), more
        )

    def _run(self) -> None:
        written, heads = None, self._desk.heads
        while True:
            closing = self._closing.is_set()
            self._changed.clear()
            # Asked before the state is taken, so that the end of a rise is not missed.
            rising = any(each.outlet.fader.reached_db < each.gain_db - 0.01 for each in heads)
            if (state := self._state()) != written and self._write(state):
                written = state
            if closing:
                return
            self._closing.wait(_PAUSE_S)
            self._changed.wait(_LOOK_AGAIN_S if rising or self._error else None)

    def _state(self) -> State:
        desk = self._desk
        return State(
            version=1,
            listeners={each.name.lower(): each.remembered() for each in desk.listeners},
            broadcast=desk.broadcast.remembered() if desk.broadcast else None,
        )

    def _write(self, state: State) -> bool:
        try:
            self._claim()
            write_state(state, self.path)
            self._error = ""
        except BlockingIOError:
            self._error = f"another daemon uses {self.path}"
        except OSError as error:
            self._error = f"cannot write {self.path}: {error.strerror}"
        except (InputError, RunError) as error:
            self._error = str(error)
        return not self._error


def open_memory(desk: Desk, config: Config, config_path: Path | None) -> Memory | None:
    """As the config's ``state`` key says."""
    if config.state is False:
        return None
    usual = usual_path(config, config_path)
    named = Path(config.state) if isinstance(config.state, str) else None
    if named and os.path.isdir(named):  # noqa: PTH112 (unlike Path's, this never raises)
        named /= usual.name
    return Memory(desk, usual, named, lasting=bool(config.state) or is_service())
