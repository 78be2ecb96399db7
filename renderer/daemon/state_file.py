"""The file in which the listeners' levels outlive the daemon. docs/safety.md describes it."""

import hashlib
import re
from pathlib import Path
from typing import Literal

import msgspec

from filters.files.atomic import atomic_output
from renderer.config.schema import Config
from renderer.listeners.level import Remembered
from renderer.system.systemd import state_folder

_MAX_BYTES = 1 << 20
_OPENING = b'{"format":"binaurald-state","version":1,'


class State(msgspec.Struct, frozen=True, kw_only=True, tag_field="format", tag="binaurald-state"):
    """``listeners`` goes by their names in lower case."""

    version: Literal[1]
    listeners: dict[str, Remembered]
    broadcast: Remembered | None


Unreadable = Literal["damaged", "foreign"]


def usual_path(config: Config, config_path: Path | None) -> Path:
    """One for each show: its config or else its bank, its trackers' port, and its outputs."""
    source = config_path or config.listeners()[0].bank or Path()
    audio = config.audio
    show = source.resolve(), config.tracker.port, audio.backend, audio.output_device
    digest = hashlib.sha256(ascii(show).encode()).hexdigest()[:12]
    return state_folder() / f"{re.sub(r'[^A-Za-z0-9-]', '_', source.stem)[:40]}-{digest}.json"


def read_state(path: Path) -> State | Unreadable | None:
    """None if there is no such file. A foreign one is none of ours to overwrite."""
    try:
        if not path.is_file():
            return "foreign" if path.exists() else None
        with path.open("rb") as file:
            text = file.read(_MAX_BYTES)
    except OSError:
        return "foreign"
    try:
        return msgspec.json.decode(text, type=State)
    except (ValueError, RecursionError):
        # A power cut can leave a file short, or full of zeros.
        return "damaged" if _OPENING.startswith(text.rstrip(b"\0")[: len(_OPENING)]) else "foreign"


def write_state(state: State, path: Path) -> None:
    with atomic_output(path) as scratch:
        scratch.write_bytes(msgspec.json.encode(state) + b"\n")
