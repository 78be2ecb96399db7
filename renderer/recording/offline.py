"""Rendering or encoding a recording to a file, through the engine that plays live."""

import logging
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import numpy as np
import soundfile

from filters.bank import Bank
from filters.bank.ambix import without_encoder
from filters.errors import InputError, RunError
from filters.files.atomic import atomic_output
from filters.files.audio import Recording
from filters.files.headphone_eq import HeadphoneEq
from filters.orientation import Pose
from renderer.engine.convolver import Convolver
from renderer.engine.delay_line import LARGEST_SAMPLE, DelayLine
from renderer.engine.encoder import Encoder
from renderer.engine.equaliser import Equaliser
from renderer.engine.steering import Steering

_log = logging.getLogger(__name__)
_READ_SAMPLES = 1 << 19
_WAV_LIMIT_BYTES = (1 << 32) - (1 << 20)


def render_file(
    bank: Bank,
    recording: Recording,
    path: Path,
    poses: Iterable[tuple[float, Pose]],
    block: int,
    gains: np.ndarray | None = None,
    gain_db: float = 0.0,
    headphone_eq: HeadphoneEq | None = None,
) -> None:
    """Write the whole convolution as 32-bit float. ``poses`` are (time in seconds, pose)."""
    stereo, plain = _HeadLocked(recording), without_encoder(bank)
    chunks: Iterable[np.ndarray] = map(stereo.set_aside, read_ahead(recording, block))
    if bank.encoder is None:
        first = line = DelayLine(plain.channels, plain.taps, block, plain.rate_hz, gains)
    else:
        encoder = Encoder(bank.encoder, bank.rate_hz, gains)
        first, line = encoder.line, DelayLine(plain.channels, plain.taps, block, plain.rate_hz)
        chunks = encoder.whole(chunks)
    ears: Iterable[np.ndarray] = render_blocks(plain, line, chunks, poses)
    frames = recording.frames + bank.taps
    if recording.head_locked:
        ears = (chunk + stereo.take(len(chunk)) for chunk in ears)
    if headphone_eq:
        equaliser = Equaliser(headphone_eq, block, bank.rate_hz)
        ears = map(equaliser.process, chain(ears, [np.zeros((equaliser.tail_frames, 2))]))
        frames += equaliser.tail_frames
    if gain_db:
        ears = (chunk * np.float32(10 ** (gain_db / 20)) for chunk in ears)
    peak = _write(path, ears, frames, 2, bank.rate_hz)
    _warn(first, peak)


def encode_file(encoder: Encoder, recording: Recording, path: Path) -> None:
    """Write the whole convolution as 32-bit float, and after its channels any head-locked two."""
    stereo = _HeadLocked(recording)
    chunks = encoder.whole(map(stereo.set_aside, read_ahead(recording, encoder.line.block)))
    if recording.head_locked:
        chunks = (np.hstack([chunk, stereo.take(len(chunk))]) for chunk in chunks)
    frames, channels = recording.frames + encoder.taps, encoder.channels + 2 * recording.head_locked
    peak = _write(path, chunks, frames, channels, recording.rate_hz)
    _warn(encoder.line, peak)


class _HeadLocked:
    """A recording's stereo, which waits while the rest is rendered."""

    def __init__(self, recording: Recording) -> None:
        self._channels, self._waiting = recording.channels, np.empty((0, 2), np.float32)

    def set_aside(self, chunk: np.ndarray) -> np.ndarray:
        if (stereo := chunk[:, self._channels :]).size:
            usable = np.where(np.abs(stereo) <= LARGEST_SAMPLE, stereo, 0)
            self._waiting = np.concatenate([self._waiting, usable])
        return chunk[:, : self._channels]

    def take(self, frames: int) -> np.ndarray:
        """Silence, past its end."""
        taken, self._waiting = self._waiting[:frames], self._waiting[frames:]
        return np.pad(taken, ((0, frames - len(taken)), (0, 0)))


def _write(
    path: Path, chunks: Iterable[np.ndarray], frames: int, channels: int, rate_hz: int
) -> float:
    """Returns the peak."""
    large = 4 * channels * frames > _WAV_LIMIT_BYTES
    kind = {".w64": "W64", ".caf": "CAF", ".aif": "AIFF", ".aiff": "AIFF", ".rf64": "RF64"}.get(
        path.suffix.lower(), "RF64" if large else "WAV"
    )
    if large and kind == "AIFF":
        raise InputError(
            f"output {path}: expected at most 4 GB for AIFF, found "
            f"{4 * channels * frames / 1e9:.1f} GB to write; choose .wav or .caf"
        )
    peak = 0.0
    with atomic_output(path) as scratch:
        try:
            with soundfile.SoundFile(scratch, "w", rate_hz, channels, "FLOAT", format=kind) as file:
                for chunk in chunks:
                    peak = max(peak, float(np.abs(chunk).max(initial=0)))
                    file.write(chunk)
        except (soundfile.LibsndfileError, AssertionError) as error:  # A short write asserts.
            raise RunError(f"cannot write {path}: is the disk full?") from error
    return peak


def _warn(line: DelayLine, peak: float) -> None:
    if unusable := int(line.meters[3].sum()):
        _log.warning("%d samples were NaN or infinite, and were taken as silence.", unusable)
    if peak > 1:
        _log.warning("The peak is %+.1f dBFS: turn down before playing.", 20 * math.log10(peak))


def read_ahead(recording: Recording, block: int) -> Iterator[np.ndarray]:
    """The recording in whole blocks, each read while the one before it is rendered."""
    frames = max(1, _READ_SAMPLES // (recording.channels * block)) * block
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(recording.read, frames)
        while len(chunk := coming.result()):
            coming = reader.submit(recording.read, frames)
            yield chunk


def render_blocks(
    bank: Bank, line: DelayLine, chunks: Iterable[np.ndarray], poses: Iterable[tuple[float, Pose]]
) -> Iterator[np.ndarray]:
    """The ears for ``chunks`` of (n, Q) frames, and then the filters' tail.

    The first pose holds from the start. Every other fades in from its own frame, or as soon as
    the fade before it is over, so the result does not depend on the block size.
    """
    timed = ((round(time_s * bank.rate_hz), pose) for time_s, pose in poses)
    _, pose = next(timed, (0, Pose()))
    due, coming = next(timed, (None, pose))
    while due is not None and due <= 0:
        pose, (due, coming) = coming, next(timed, (None, pose))
    steering = Steering(bank, line, pose)
    convolver, position = Convolver(line, [steering.ears]), 0
    for chunk in _with_tail(chunks, bank):
        parts = []
        while len(chunk):
            fading = steering.ears.fade_frames_left
            if not fading and due is not None and due <= position:
                while due is not None and due <= position:
                    pose, (due, coming) = coming, next(timed, (None, pose))
                steering.turn(pose)
            count = len(chunk) if due is None else min(len(chunk), max(due - position, fading))
            parts.append(convolver.process(chunk[:count]))
            chunk, position = chunk[count:], position + count
        if parts:
            yield np.concatenate(parts)


def _with_tail(chunks: Iterable[np.ndarray], bank: Bank) -> Iterator[np.ndarray]:
    yield from chunks
    for start in range(1, bank.taps, 4096):
        yield np.zeros((min(4096, bank.taps - start), bank.channels), np.float32)
