"""One stream's connection, seen from the daemon: its child process, its state, and its retries."""

import json
import logging
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

import msgspec

from renderer.status.report import LinkState
from renderer.streaming.jobs import HOPELESS, Description, Job
from renderer.system.children import start_child
from renderer.system.pipes import Pipe, open_pipe

_log = logging.getLogger(__name__)
_CONNECT_WITHIN_S = 12.0
_STALLED_AFTER_S = 6.0
_RETRY_S = (0.5, 5.0)
_MAX_ANSWER_BYTES = 1 << 16
_Result = TypeVar("_Result")


class Broken(Exception):
    """The connection failed, for the reason in the text."""


class Ended(Broken):
    """The other side has finished in good order."""


class Hopeless(Broken):
    """What came can never play."""


class Link:
    def __init__(self, url_shown: str) -> None:
        self.url_shown = url_shown
        self.state: LinkState = "connecting"
        self.error, self.connections = "", 0
        self.closing, self.tried = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None
        self._if_stalled = Job.if_stalled

    def keep(self, session: Callable[[], None]) -> None:
        """Run ``session`` on a thread, and again whenever it raises `Broken`."""
        self._thread = threading.Thread(
            target=self._run, args=[session], name="stream", daemon=True
        )
        self._thread.start()

    def _run(self, session: Callable[[], None]) -> None:
        pause_s = _RETRY_S[0]
        while not self.closing.is_set():
            try:
                return session()
            except Broken as reason:
                if self.closing.is_set():
                    return
                pause_s = (
                    _RETRY_S[0] if self.state == "connected" else min(2 * pause_s, _RETRY_S[1])
                )
                self.state, self.error = "retrying", str(reason)
            except Exception as error:  # Or it would go on showing as connected, with no alarm.
                self.state, self.error = "ended", f"an internal error ({type(error).__name__})"
                raise
            finally:
                self.tried.set()
            self.closing.wait(pause_s)

    def connected(self) -> None:
        self.state, self.error, self.connections = "connected", "", self.connections + 1
        _log.info("Stream %s: connected.", self.url_shown)
        self.tried.set()

    @contextmanager
    def child(self, job: Job) -> Iterator[tuple[Pipe, Pipe, Description]]:
        """A connected child: (its standard input, its standard output, its answer)."""
        self._if_stalled = job.if_stalled
        try:  # Out of Ctrl-C's reach, which would cut the stream's end off.
            process = start_child([sys.executable, "-P", "-m", job.program])
        except OSError as error:
            raise Broken(f"cannot start the codec: {error.strerror}") from None
        assert process.stdin
        assert process.stdout
        assert process.stderr
        with process:
            try:
                into, out_of = open_pipe(process.stdin.fileno()), open_pipe(process.stdout.fileno())
                line = json.dumps(msgspec.to_builtins(job)).encode() + b"\n"
                self.write(into, memoryview(line), _CONNECT_WITHIN_S)
                yield into, out_of, self._answer(out_of)
                process.stdin.close()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1)
            except (BrokenPipeError, EOFError):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1)
                process.kill()
                said = process.stderr.read().decode(errors="replace").strip().splitlines()
                kind = {0: Ended, HOPELESS: Hopeless}.get(process.wait(), Broken)
                raise kind(said[-1][:400] if said else "the stream ended") from None
            finally:
                process.kill()

    def _answer(self, pipe: Pipe) -> Description:
        line = bytearray()
        while not line.endswith(b"\n"):
            if len(line) > _MAX_ANSWER_BYTES:
                raise Broken("its tags are too long")
            line += self.read(pipe, 1, _CONNECT_WITHIN_S)
        return msgspec.convert(json.loads(line), Description)

    def read(self, pipe: Pipe, size: int, within_s: float = _STALLED_AFTER_S) -> bytes:
        if not (data := self._await(partial(pipe.read, size), within_s)):
            raise EOFError
        return data

    def write(self, pipe: Pipe, data: memoryview, within_s: float = _STALLED_AFTER_S) -> None:
        while data:
            data = data[self._await(partial(pipe.write, data), within_s) :]

    def _await(self, step: Callable[[float], _Result | None], within_s: float) -> _Result:
        deadline_s = time.monotonic() + within_s
        while (result := step(0.25)) is None:
            if self.closing.is_set() or time.monotonic() > deadline_s:
                raise Broken(self._if_stalled)
        return result

    def close(self) -> None:
        self.closing.set()
        if self._thread:
            self._thread.join(3)
