"""Filters as one audio file for each microphone: left and right, for each step of yaw."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from filters.bank import Bank
from filters.errors import InputError
from filters.exchange.filter_set import FilterSet, channel_filters, check_size, yaw_circle
from filters.files.sound_file import whole_sound
from filters.orientation import Pose


def write_set(bank: Bank, poses: Sequence[Pose], folder: Path) -> list[str]:
    """Write 32-bit float WAV files, and give their names in channel order."""
    digits = len(str(bank.channels))
    names = [f"mic_{channel + 1:0{digits}}.wav" for channel in range(bank.channels)]
    for channel, name in enumerate(names):
        samples = channel_filters(bank, channel, poses).reshape(-1, bank.taps).T
        try:
            with (folder / name).open("wb") as file:
                soundfile.write(file.fileno(), samples, bank.rate_hz, "FLOAT", None, "WAV", False)
        except soundfile.LibsndfileError as error:
            raise OSError(f"{name}: {error.error_string} Is the disk full?") from error
    return names


def read_filter_file(path: Path) -> tuple[np.ndarray, int]:
    """(channels, taps) float32 and the rate."""
    with whole_sound(path, "filters") as source:
        check_size((1, 1, source.channels, source.frames), f"filters {path}")
        return source.read(source.frames).T, source.rate_hz


def read_set(paths: Sequence[Path], name: str) -> FilterSet:
    """Files of 2·n channels hold n yaw steps, which start at the front and turn to the left."""
    forms = []
    for path in paths:
        with whole_sound(path, "filters") as source:
            forms.append((source.channels, source.rate_hz, source.frames))
        channels, rate_hz, _ = forms[0]
        if channels % 2 or forms[-1][:2] != (channels, rate_hz):
            wanted = "pairs of left and right" if channels % 2 else f"{channels} at {rate_hz} Hz"
            raise InputError(
                f"{name}: expected each file's channels to be {wanted}, "
                f"found {source.channels} at {source.rate_hz} Hz in {path.name!r}"
            )
    shape = (channels // 2, 2, len(paths), max(form[2] for form in forms))
    check_size(shape, name)
    filters = np.zeros(shape, np.float32)
    for channel, path in enumerate(paths):
        responses = read_filter_file(path)[0]
        filters[:, :, channel, : responses.shape[1]] = responses.reshape(len(filters), 2, -1)
    return FilterSet(filters, yaw_circle(len(filters)), rate_hz)
