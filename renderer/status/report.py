"""The form of ``/status``. docs/console.md describes it, and programs rely on its keys.

A key that a release lacked has a default, so that ``binaurald status`` can ask an older daemon.
"""

from typing import Literal

from msgspec import Struct

AudioState = Literal["running", "waiting", "stalled"]
LinkState = Literal["connecting", "connected", "retrying", "ended"]
RecordingState = Literal["recording", "stopped", "waiting", "failed"]
AlarmKind = Literal[
    "audio",
    "wiring",
    "drop-outs",
    "input",
    "capsules",
    "tracker",
    "two trackers",
    "stream",
    "recording",
    "disk",
    "reload",
    "state",
]


class Alarm(Struct, frozen=True, kw_only=True):
    kind: AlarmKind
    subject: str  # Which listener, file, stream or fault; empty where there is only one.
    what: str
    remedy: str
    since: str  # ISO 8601, with the daemon's time zone.
    lasted_s: float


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


class TrackerHealth(Struct, frozen=True, kw_only=True):
    """Of one listener's tracker. Before its first pose, it has no sender and no age."""

    sender: str | None = None
    age_s: float | None = None
    rate_hz: float = 0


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
    max_gain_db: float = 20
    rising: bool = False  # The sound has not yet come up to the gain.
    testing: bool = False
    tracker: TrackerHealth = TrackerHealth()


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
    """A stream has the middle three. A file, also on a server, has ``gaps`` once it came late."""

    source: str
    state: LinkState | Literal["playing"]
    error: str | None = None
    connections: int | None = None
    buffer: BridgeStatus | None = None
    gaps: int | None = None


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
    state: RecordingState
    error: str
    duration_s: float
    lost_s: float
    left_s: float | None = None  # Until the disk is full.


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
    broadcast: ListenerStatus | None = None
    alarms: list[Alarm] = []
    failed_reloads: int = 0
