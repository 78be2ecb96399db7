"""Opening a recording as a bank's input."""

from collections.abc import Sequence
from pathlib import Path

from filters.bank import Bank
from filters.bank.array_tags import array_tags, input_mismatch
from filters.bank.provenance import array_record
from filters.bank.wanted import wanted_by
from filters.errors import InputError
from filters.files.audio import Recording, peek
from filters.files.sound.ambisonics import CONVENTIONS, Convention
from filters.files.sound.routing import Wanted


def is_encoded(path: Path | None, bank: Bank, ambisonics: Convention | None) -> bool:
    """Whether the bank's encoder is to be skipped: the user or the file says so."""
    if ambisonics or path is None or bank.encoder is None:
        return bool(ambisonics)
    return peek(path, Wanted(bank.channels)).kind in CONVENTIONS


def open_recording(
    path: Path,
    bank: Bank,
    channel_map: str | Sequence[int] | None,
    ambisonics: Convention | None = None,
    quiet: bool = False,
) -> Recording:
    wanted = wanted_by(bank, ambisonics, channel_map)
    recording = Recording(path, rate_hz=bank.rate_hz, wanted=wanted, quiet=quiet)
    problem = input_mismatch(array_tags(array_record(bank)), recording.tags)
    if problem and not channel_map:
        recording.close()
        raise InputError(f"recording {path}: {problem}")
    return recording
