"""Finding all that is wrong with the parts at this moment."""

import time
from collections import deque
from collections.abc import Iterator
from typing import Literal

from renderer.daemon.parts import Parts
from renderer.status.alarms import Trouble

_RECENT_S = 10.0


class _Recent:
    """A counter's growth over the last seconds."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, int]] = deque([(time.monotonic(), 0)])

    def growth(self, count: int) -> int:
        now_s = time.monotonic()
        self._seen.append((now_s, count))
        while now_s - self._seen[1][0] > _RECENT_S:
            self._seen.popleft()
        return count - self._seen[0][1]


class Lookout:
    """For the thread that watches over the parts."""

    def __init__(self, parts: Parts) -> None:
        self._parts, self._then_s = parts, time.monotonic()
        self._missed, self._bridge_gaps, self._input_gaps = _Recent(), _Recent(), _Recent()

    def troubles(self) -> list[Trouble]:
        """The worst first."""
        parts, now_s = self._parts, time.monotonic()
        elapsed_s, self._then_s = now_s - self._then_s, now_s
        found = parts.keeper.troubles()
        if parts.keeper.state == "running":
            parts.capsules.update(parts.path.live.stage.line.meters, elapsed_s)
            found += [*self._of_the_device(), *self._of_the_input(), *parts.capsules.troubles()]
        found += parts.tracker_troubles()
        for stream in (sender.status() for sender in parts.senders):
            if stream.source == "site" and stream.state == "retrying":
                what = f"The audience hears nothing from {stream.url}: {stream.error}. Retrying."
                remedy = "Check that folder, its disk and the input."
                found.append(Trouble("stream", stream.url, what, remedy))
            elif stream.state in ("retrying", "ended"):
                found.append(
                    _broken("stream", stream.url, stream.error, stream.state == "retrying")
                )
        return found + parts.recordings.troubles()

    def _of_the_device(self) -> Iterator[Trouble]:
        device, path = self._parts.keeper.backend.status(), self._parts.path
        yield from device.troubles
        # Without a device, a late block is made up for and nobody hears it.
        late = 0 if path.setup.config.audio.backend == "null" else path.live.state.late
        # One hiccup counts as both, and should not stand as an alarm.
        if self._missed.growth(late + path.live.state.xruns) > 2:
            remedy = "Take a larger block, or close other programs."
            yield Trouble("drop-outs", "", "The sound is dropping out.", remedy)
        if device.bridge and self._bridge_gaps.growth(device.bridge.gaps) > 0:
            what = "The sound has had a gap between the array's clock and the headphones'."
            yield Trouble("drop-outs", "two clocks", what, "Raise audio.bridge_margin_ms.")

    def _of_the_input(self) -> Iterator[Trouble]:
        if not self._parts.feed:
            return
        source = self._parts.feed.status()
        if source.state == "retrying":
            yield _broken("input", source.source, source.error or "", True)
        if self._input_gaps.growth(source.buffer.gaps if source.buffer else source.gaps or 0) > 0:
            remedy = (
                "Raise input.buffer_ms." if source.connections else "Play it from a faster disk."
            )
            yield Trouble("drop-outs", "input", "The input came late, and had a gap.", remedy)


def _broken(kind: Literal["input", "stream"], url: str, error: str, retrying: bool) -> Trouble:
    if retrying:
        remedy = "Check the network, the server and the password."
        return Trouble(kind, url, f"Stream {url}: {error}. Retrying.", remedy)
    return Trouble(kind, url, f"Stream to {url} has ended: {error}.", "Restart to send it again.")
