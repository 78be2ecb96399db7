"""``binaurald render`` beside SciPy, each as a whole process from file to file."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import soundfile

from speed.banks import RATE_HZ, noise_bank_file
from speed.players import BINAURALD

_SCIPY = """
import sys, time, soundfile
from scipy.signal import oaconvolve
from filters import open_bank
filters = open_bank(sys.argv[1]).filters[0]
microphones = soundfile.read(sys.argv[2], dtype="float32")[0]
start_s = time.monotonic()
ears = oaconvolve(microphones.T[None], filters, axes=-1).sum(axis=1)
print(time.monotonic() - start_s)
soundfile.write(sys.argv[3], ears.T, 48000, "FLOAT")
"""


def _run(command: list[object]) -> tuple[float, float, str]:
    """(seconds, peak MB, what it printed)"""
    start_s = time.monotonic()
    # Through GNU time, since a child of this process would inherit its peak.
    timed = ["time", "-f", "%M", *map(str, command)]
    result = subprocess.run(timed, capture_output=True, text=True, check=True)
    return time.monotonic() - start_s, int(result.stderr.split()[-1]) * 1.024e-3, result.stdout


def render(folder: Path, _: float) -> None:
    """32 channels of 24 bits, 512 taps; the faster of two runs."""
    bank, source = noise_bank_file(folder, 32, 512, 1), folder / "in.wav"
    ours, theirs = folder / "ours.wav", folder / "theirs.wav"
    second = np.random.default_rng(0).normal(0, 0.05, (RATE_HZ, 32)).astype(np.float32)
    for seconds in (18, 60, 180, 600):
        with soundfile.SoundFile(source, "w", RATE_HZ, 32, "PCM_24") as file:
            for _ in range(seconds):
                file.write(second)
        our_s, our_mb, _ = min(_run([*BINAURALD, "render", bank, source, ours]) for _ in range(2))
        line = f"{seconds:3} s of sound: render {our_s:.2f} s, {our_mb:.0f} MB"
        if seconds <= 180:  # SciPy holds the whole file, several times over.
            command = [sys.executable, "-c", _SCIPY, bank, source, theirs]
            their_s, their_mb, said = min(_run(command) for _ in range(2))
            np.testing.assert_allclose(
                soundfile.read(ours)[0], soundfile.read(theirs)[0], atol=1e-5
            )
            line += (
                f"; SciPy {their_s:.2f} s ({float(said):.2f} s in oaconvolve), {their_mb:.0f} MB; "
                f"{their_s / our_s:.1f} times as fast"
            )
        print(line)
    source.unlink()
