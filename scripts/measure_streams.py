"""Bit rates of array streams, and their error at the ears.

    python scripts/measure_streams.py BANK [RECORDING]

Without a recording, it takes a minute of the demo's trio with a diffuse noise 20 dB below it and
the capsules' own noise at -90 dBFS, rounded to 24 bits. The bank must then be for the em32.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from scipy import fft, signal

from filters import Pose, open_bank
from filters.arrays.spec import load_array
from filters.files.audio import Recording
from renderer.config.tables import Stream
from renderer.demo.scene import RATE_HZ, simulate_trio
from renderer.streaming.codec import encode
from renderer.streaming.decoding import decoding
from renderer.streaming.jobs import ReceiveJob
from renderer.streaming.plan import sending_job

_SECONDS = 64
_BANDS_HZ = ((20, 300), (300, 3000), (3000, 16_000))


def simulated_concert() -> np.ndarray:
    random, trio = np.random.default_rng(0), simulate_trio()
    directions = random.standard_normal((24, 3))
    steering = load_array("em32").steering(directions / np.linalg.norm(directions, axis=1)[:, None])
    pink = [steering(f) / np.sqrt(max(f, 100)) for f in fft.rfftfreq(512, 1 / RATE_HZ)]
    responses = np.roll(fft.irfft(np.array(pink, np.complex64), axis=0), 256, axis=0)
    diffuse = sum(
        signal.oaconvolve(random.standard_normal((_SECONDS * RATE_HZ, 1), np.float32), each, axes=0)
        for each in responses.transpose(1, 0, 2)
    )[: _SECONDS * RATE_HZ]
    concert = np.resize(trio, diffuse.shape) + diffuse * (0.1 * trio.std() / diffuse.std())
    concert += 10 ** (-90 / 20) * random.standard_normal(concert.shape, np.float32)
    return np.round(concert * 2**23).astype(np.float32) / 2**23


def main(bank_path: str, recording_path: str | None = None) -> None:
    bank = open_bank(bank_path)
    if recording_path:
        recording = Recording(recording_path, rate_hz=bank.rate_hz, channels=bank.channels)
        microphones = recording.read(_SECONDS * bank.rate_hz)
    else:
        microphones = simulated_concert()
    seconds, filters = len(microphones) / bank.rate_hz, bank.filters_at(Pose())

    def power_at_the_ears(frames: np.ndarray) -> np.ndarray:
        ears = [signal.oaconvolve(frames.T, ear, axes=1).sum(axis=0) for ear in filters]
        frequencies_hz, power = signal.welch(np.array(ears), bank.rate_hz, nperseg=4096)
        bands = [(low <= frequencies_hz) & (frequencies_hz < high) for low, high in _BANDS_HZ]
        return np.array([power.sum(), *(power[:, band].sum() for band in bands)])

    wanted = power_at_the_ears(microphones)
    print(f"{seconds:.1f} s. SNR at the ears in dB: overall, then in {_BANDS_HZ} Hz")
    for codec, kbps in (("opus", 32), ("opus", 64), ("opus", 96), ("opus", 192), ("wavpack", 96)):
        stream = Stream("tcp://127.0.0.1:1", "array", None, codec, kbps * bank.channels)
        with tempfile.NamedTemporaryFile() as file:
            job = replace(sending_job(stream, bank), url=file.name)
            start_s = time.process_time()
            encode(job, np.split(microphones, range(960, len(microphones), 960)))
            middle_s = time.process_time()
            with decoding(ReceiveJob(url=file.name, options={}, rate_hz=bank.rate_hz), "file") as (
                _,
                decoded,
            ):
                chunks = list(decoded)
            loads = (middle_s - start_s) / seconds, (time.process_time() - middle_s) / seconds
            mbps = 8 * Path(file.name).stat().st_size / seconds / 1e6
        error = np.concatenate(chunks)[: len(microphones)] - microphones
        snr = "exact"
        if error.any():
            snr = ", ".join(f"{db:.0f}" for db in 10 * np.log10(wanted / power_at_the_ears(error)))
        print(
            f"{codec:8}{mbps:6.2f} Mbit/s, encoding {loads[0]:.0%}, decoding {loads[1]:.0%}: {snr}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
