"""The daemon's settings: their names, types and limits. docs/config.md describes each."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from filters.errors import InputError

BLOCK_RANGE = (16, 4096)
MAX_LISTENERS = 256
GAIN_RANGE_DB = (-120.0, 20.0)

Port = Annotated[int, Meta(ge=0, le=65535)]
GainDb = Annotated[float, Meta(ge=GAIN_RANGE_DB[0], le=GAIN_RANGE_DB[1])]
Outputs = Annotated[tuple[int | str, ...], Meta(min_length=2, max_length=2)]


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
    ceiling_db: Annotated[float, Meta(ge=-60, le=0)] = -1.0


class Mapping(Struct, frozen=True):
    """What the values sent to an address mean. Several addresses carry one value each."""

    address: str | tuple[str, ...]
    values: tuple[str, ...]
    unit: Literal["deg", "rad", "-1..1", "0..1"] = "deg"
    order: Literal["ypr", "yrp", "pyr", "pry", "ryp", "rpy"] = "ypr"


class Tracker(Struct, frozen=True):
    host: str = "127.0.0.1"
    port: Port = 9000
    allow: tuple[str, ...] = ()
    dialect: str | None = None
    map: tuple[Mapping, ...] = ()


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


class Record(Struct, frozen=True):
    ears: Path | None = None
    microphones: Path | None = None


class Console(Struct, frozen=True):
    port: Port | None = None
    host: str = "127.0.0.1"
    token_file: Path | None = None
    names: tuple[str, ...] = ()


class Stream(Struct, frozen=True):
    url: str
    source: Literal["ears", "array"] = "ears"
    listener: str | None = None
    codec: Literal["opus", "aac", "wavpack", "pcm"] | None = None
    bitrate_kbps: Annotated[int, Meta(ge=16, le=100_000)] | None = None
    password_file: Path | None = None
    password_env: str | None = None


class Config(Struct, frozen=True):
    bank: Path | None = None
    gains: Path | None = None
    gain_db: GainDb = 0.0
    mute: bool = False
    headphone_eq: Path | None = None
    outputs: Outputs | None = None
    audio: Audio = Audio()
    input: Input = Input()
    jack: Jack = Jack()
    limiter: Limiter = Limiter()
    tracker: Tracker = Tracker()
    record: Record = Record()
    console: Console = Console()
    listener: Annotated[tuple[Listener, ...], Meta(max_length=MAX_LISTENERS)] = ()
    stream: Annotated[tuple[Stream, ...], Meta(max_length=MAX_LISTENERS)] = ()

    def listeners(self) -> list[Listener]:
        """Every listener, with what it leaves unsaid taken from the top of the config."""
        return [
            Listener(
                name=each.name,
                bank=each.bank or self.bank,
                gain_db=self.gain_db if each.gain_db is None else each.gain_db,
                mute=self.mute if each.mute is None else each.mute,
                headphone_eq=each.headphone_eq or self.headphone_eq,
                outputs=each.outputs or (None if index else self.outputs),
                port=each.port,
                dialect=each.dialect or self.tracker.dialect,
                map=each.map + self.tracker.map,
            )
            for index, each in enumerate(self.listener or [Listener("main")])
        ]

    def output_pairs(self) -> list[Outputs | None]:
        """Listener n plays on channels 2n - 1 and 2n, except that JACK connects nothing unasked."""
        usual = self.audio.backend != "jack" or self.jack.connect
        return [
            each.outputs or ((2 * n - 1, 2 * n) if usual else None)
            for n, each in enumerate(self.listeners(), 1)
        ]
