"""The form of ``/status``. docs/console.md describes it, and programs rely on its keys."""

from typing import Literal

from msgspec import Struct

AudioState = Literal["running", "waiting", "stalled"]
LinkState = Literal["connecting", "connected", "retrying", "ended"]


class Durations(Struct, frozen=True):
    """In seconds."""

    median: float
    p99: float
    p999: float
    worst: float


class BridgeStatus(Struct, frozen=True, kw_only=True):
    playing: bool
    delay_s: float
    drift_ppm: float
    gaps: int


class AudioStatus(Struct, frozen=True, kw_only=True, omit_defaults=True):
    device: str
    backend: str
    rate_hz: int
    block: int
    latency_s: float
    load: float
    blocks: int
    late_blocks: int
    xruns: int
    losses: int
    callback_s: Durations
    bridge: BridgeStatus | None = None


class Faults(Struct, frozen=True):
    """The capsules that have each, by number."""

    dead: list[int]
    noisy: list[int]
    clipping: list[int]
    invalid: list[int]


class CapsuleStatus(Struct, frozen=True, kw_only=True):
    array: str | None
    azimuth_deg: list[float] | None
    elevation_deg: list[float] | None
    level_db: list[float]
    peak_db: list[float]
    faults: Faults


class ListenerStatus(Struct, frozen=True, kw_only=True):
    name: str
    bank: str | None
    ypr_deg: list[float]
    poses: int
    gain_db: float
    mute: bool
    peak_db: list[float]
    limiter_db: float
    limited_s: float


class TrackerStatus(Struct, frozen=True, kw_only=True):
    host: str
    port: int
    messages: int
    rate_hz: float
    last_address: str
    silent_s: float | None
    rejected: dict[str, int]
    last_rejected_address: str
    latency_s: Durations


class InputStatus(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A file has only the first two."""

    source: str
    state: LinkState | Literal["playing"]
    error: str | None = None
    connections: int | None = None
    buffer: BridgeStatus | None = None


class StreamStatus(Struct, frozen=True, kw_only=True):
    url: str
    state: LinkState
    error: str
    connections: int
    source: str
    listener: str | None
    codec: str
    lost_s: float


class RecordingStatus(Struct, frozen=True, kw_only=True):
    path: str
    state: Literal["recording", "failed"]
    error: str
    duration_s: float
    lost_s: float


class Status(Struct, frozen=True, kw_only=True):
    state: AudioState
    reason: str
    uptime_s: float
    reloads: int
    audio: AudioStatus
    capsules: CapsuleStatus
    listeners: list[ListenerStatus]
    tracker: TrackerStatus
    input: InputStatus | None
    streams: list[StreamStatus]
    recordings: list[RecordingStatus]
