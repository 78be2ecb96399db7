"""Gain tables: one correction in dB for each microphone."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from filters.errors import InputError
from filters.files.atomic import atomic_output
from filters.files.tables import CHANNEL, Column, Table, in_channel_order
from filters.limits import MAX_CHANNELS

GAIN_RANGE_DB = (-120.0, 20.0)

# No bare "gain": 1 could be a factor or a decibel.
_GAIN = Column(("gain", "correction", "trim"), {"db": 1.0})


def read_gains_db(path: Path | str, channels: int) -> np.ndarray:
    """(channels,): the gain to apply to each microphone, in dB."""
    table = Table(Path(path), "gain table", [(CHANNEL, _GAIN)], "channel,gain_db")
    gains_db = np.ravel(in_channel_order(table, MAX_CHANNELS))
    if len(gains_db) != channels:
        raise InputError(f"{table.name}: expected {channels} channels, found {len(gains_db)}")
    low, high = GAIN_RANGE_DB
    for channel, gain_db in enumerate(gains_db, 1):
        if not low <= gain_db <= high:
            raise InputError(
                f"{table.name}: expected gains of {low:g} to {high:+g} dB, "
                f"found {gain_db:+g} for channel {channel}"
            )
    return gains_db


def read_gain_factors(path: Path | str, channels: int) -> np.ndarray:
    """(channels,): what each microphone's samples are multiplied by."""
    return 10 ** (read_gains_db(path, channels) / 20)


def write_gains_db(path: Path, gains_db: np.ndarray, notes: Sequence[str]) -> None:
    """Write a table that `read_gains_db` reads, with a remark for each channel."""
    rows = (
        f"{channel},{round(gain_db, 2) + 0:.2f},{note}\n"
        for channel, (gain_db, note) in enumerate(zip(gains_db, notes, strict=True), 1)
    )
    with atomic_output(path) as scratch:
        scratch.write_text("channel,gain_db,note\n" + "".join(rows), encoding="utf-8")
