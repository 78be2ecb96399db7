"""A config's tables: their keys, types and limits. docs/config.md describes each."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from filters.errors import InputError

BLOCK_RANGE = (16, 4096)
GAIN_RANGE_DB = (-120.0, 20.0)
USUAL_CONSOLE_PORT = 8090

Port = Annotated[int, Meta(ge=0, le=65535)]
GainDb = Annotated[float, Meta(ge=GAIN_RANGE_DB[0], le=GAIN_RANGE_DB[1])]
CeilingDb = Annotated[float, Meta(ge=-60, le=0)]
AngleDeg = Annotated[float, Meta(ge=-720, le=720)]
Outputs = Annotated[tuple[int | str, ...], Meta(min_length=2, max_length=2)]
BitrateKbps = Annotated[int, Meta(ge=16, le=100_000)]
Title = Annotated[str, Meta(max_length=200)]
Ambisonics = Literal["ambix", "fuma", "n3d"]
Unit = Literal["deg", "rad", "-1..1", "0..1"]
Order = Literal["ypr", "yrp", "pyr", "pry", "ryp", "rpy"]


def check_block(block: int) -> None:
    low, high = BLOCK_RANGE
    if not low <= block <= high:
        raise InputError(f"block: expected {low} to {high} frames, found {block}")


class Audio(Struct, frozen=True):
    backend: Literal["portaudio", "jack", "null"] = "portaudio"
    block: int | None = None
    input_device: int | str | None = None
    output_device: int | str | None = None
    channel_map: tuple[int, ...] | str | None = None
    latency_ms: Annotated[float, Meta(gt=0, le=2000)] | None = None
    shared_clock: bool | None = None
    bridge_margin_ms: Annotated[float, Meta(ge=0.5, le=500)] = 4.0
    wait: bool = False


class Input(Struct, frozen=True):
    source: str | None = None
    loop: bool = False
    buffer_ms: Annotated[float, Meta(ge=50, le=10_000)] = 500.0
    password_file: Path | None = None
    password_env: str | None = None
    tls_verify: bool = True
    ca_file: Path | None = None
    ambisonics: Ambisonics | None = None

    @property
    def is_stream(self) -> bool:
        return "://" in (self.source or "")

    @property
    def is_file(self) -> bool:
        return bool(self.source) and not self.is_stream


class Jack(Struct, frozen=True):
    name: Annotated[str, Meta(pattern=r"^[^:\x00]{1,30}$")] = "binaurald"
    server: str | None = None
    connect: bool = False
    inputs: tuple[str, ...] | str | None = None


class Limiter(Struct, frozen=True):
    enabled: bool = True
    ceiling_db: CeilingDb = -1.0


class Mapping(Struct, frozen=True):
    """What the values sent to an address mean. Several addresses carry one value each."""

    address: str | tuple[str, ...]
    values: tuple[str, ...]
    unit: Unit = "deg"
    order: Order = "ypr"


class Tracker(Struct, frozen=True):
    host: str = "127.0.0.1"
    port: Port = 9000
    allow: tuple[str, ...] = ()
    dialect: str | None = None
    map: tuple[Mapping, ...] = ()
    device: str | None = None


class Listener(Struct, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=64)]
    bank: Path | None = None
    gain_db: GainDb | None = None
    mute: bool | None = None
    headphone_eq: Path | None = None
    outputs: Outputs | None = None
    port: Port | None = None
    dialect: str | None = None
    map: tuple[Mapping, ...] = ()
    max_gain_db: GainDb = GAIN_RANGE_DB[1]
    tracker: str | None = None


class Broadcast(Struct, frozen=True):
    bank: Path | None = None
    gain_db: GainDb = 0.0
    mute: bool = False
    ypr_deg: tuple[AngleDeg, AngleDeg, AngleDeg] = (0.0, 0.0, 0.0)
    ceiling_db: CeilingDb = -1.0


class Record(Struct, frozen=True):
    ears: Path | None = None
    microphones: Path | None = None
    at_start: bool = True


class Console(Struct, frozen=True):
    port: Port | None = None
    host: str = "127.0.0.1"
    token_file: Path | None = None
    names: tuple[str, ...] = ()


class Stream(Struct, frozen=True):
    url: str
    source: Literal["ears", "array", "broadcast", "ambisonics"] = "ears"
    listener: str | None = None
    codec: Literal["opus", "aac", "wavpack", "pcm"] | None = None
    bitrate_kbps: BitrateKbps | None = None
    password_file: Path | None = None
    password_env: str | None = None
    tls_verify: bool = True
    ca_file: Path | None = None
    title: Title | None = None


class Publish(Struct, frozen=True):
    folder: Path | None = None
    bank: Path | None = None
    other_banks: Annotated[tuple[Path, ...], Meta(max_length=15)] = ()
    title: Title | None = None
    bitrate_kbps: BitrateKbps | None = None
    gain_db: Annotated[float, Meta(ge=-60, le=40)] = 0.0
    mount: Annotated[str, Meta(max_length=1000)] | None = None
