"""A whole config. Only the daemon and the commands see it; each part takes its own table."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from renderer.config.tables import (
    Audio,
    Console,
    GainDb,
    Input,
    Jack,
    Limiter,
    Listener,
    Outputs,
    Record,
    Stream,
    Tracker,
)

MAX_LISTENERS = 256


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
