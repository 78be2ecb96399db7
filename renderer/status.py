"""One picture of a running daemon, as plain JSON values. Any thread may take it."""

import time
from typing import TYPE_CHECKING, Any

import numpy as np

from renderer.listener import Listener
from renderer.rig import Seat

if TYPE_CHECKING:
    from renderer.daemon import Daemon

_FLOOR_DB = -120.0


def _db(amplitudes: Any) -> Any:
    return (20 * np.log10(np.maximum(amplitudes, 10 ** (_FLOOR_DB / 20)))).round(1).tolist()


def status(daemon: "Daemon") -> dict[str, Any]:
    show, keeper = daemon.show, daemon.keeper
    rig, live, running = show.rig, show.live.state, keeper.state == "running"
    peaks, powers = show.live.stage.convolver.line.meters[:2] * running
    return {
        "state": keeper.state,
        "reason": keeper.reason,
        "uptime_s": time.monotonic() - daemon.started_s,
        "reloads": daemon.reloads,
        "audio": keeper.backend.status()
        | {
            "backend": rig.config.audio.backend,
            "rate_hz": rig.rate_hz,
            "block": show.block,
            "latency_s": daemon.latency_s(),
            "load": daemon.load,
            "blocks": live["blocks"],
            "late_blocks": live["late"],
            "xruns": live["xruns"],
            "losses": keeper.losses,
            "callback_s": show.live.durations.summary_s(),
        },
        "capsules": {
            "array": rig.array.get("name"),
            "azimuth_deg": rig.array.get("azimuth_deg"),
            "elevation_deg": rig.array.get("elevation_deg"),
            "level_db": _db(np.sqrt(powers)),
            "peak_db": _db(peaks),
            "faults": daemon.capsules.faults(),
        },
        "listeners": [
            _listener(listener, seat, running)
            for listener, seat in zip(show.listeners, rig.seats, strict=True)
        ],
        "tracker": daemon.tracker.status() | {"latency_s": show.pose_latency.summary_s()},
        "input": daemon.feed and daemon.feed.status(),
        "streams": [sender.status() for sender in daemon.senders],
        "recordings": [recorder.status() for recorder in daemon.recorders],
    }


def _listener(listener: Listener, seat: Seat, running: bool) -> dict[str, Any]:
    outlet = listener.outlet.state
    left_db, right_db, limiter_db = _db(
        [outlet["peak_left"] * running, outlet["peak_right"] * running, outlet["least_gain"]]
    )
    return {
        "name": listener.name,
        "bank": seat.settings.bank and seat.settings.bank.name,
        "ypr_deg": [round(angle_deg, 2) for angle_deg in listener.pose.ypr_deg()],
        "poses": listener.poses,
        "gain_db": listener.gain_db,
        "mute": listener.muted,
        "peak_db": [left_db, right_db],
        "limiter_db": limiter_db,
        "limited_s": outlet["limited_frames"] / seat.bank.rate_hz,
    }
