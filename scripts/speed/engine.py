"""The engine without a host: very large arrays, scaling, and the machine's limits."""

import os
import re
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from msgspec.structs import asdict

from filters import Pose
from renderer.audio.null import NullBackend
from renderer.config.schema import Config
from renderer.config.tables import Audio
from renderer.daemon.setup import Seat, Setup
from renderer.daemon.signal_path import SignalPath
from renderer.engine.convolver import Convolver
from renderer.engine.delay_line import DelayLine
from renderer.engine.ears import Ears, multiply_add
from renderer.native import simd
from renderer.system.memory import Arena
from speed.banks import RATE_HZ, noise_bank
from speed.measuring import repeat
from speed.server import cpu_s


def best_s(action: Callable[[], object], times: int = 7) -> float:
    return min(timeit.repeat(action, number=1, repeat=times))


def order35(_: Path, seconds: float) -> None:
    """1730 microphones at 256 frames (5333 µs) on the system's clock, asked to turn at 100 Hz."""
    for taps in (512, 2048):
        settings = Config(audio=Audio("null", 256))
        seat = Seat(settings.listeners()[0], noise_bank(1730, taps, 36), None)
        show, backend = (
            SignalPath(Setup(settings, [seat]), 256),
            NullBackend(256, RATE_HZ, np.random.default_rng(0).random((1730, 256))),
        )
        backend.open()
        backend.start(show.live, 0)
        start_s, used_s, (listener,) = time.monotonic(), cpu_s(os.getpid()), show.listeners
        while (elapsed_s := time.monotonic() - start_s) < 2 * seconds:
            repeat(lambda _: listener.look(Pose.from_ypr(10 * listener.poses)), 100, 0.1)  # noqa: B023
        share = (cpu_s(os.getpid()) - used_s) / elapsed_s
        backend.close()
        live, threads = show.live, show.live.stage.convolver.state.threads
        live.close()
        durations = ", ".join(
            f"{k} {1e6 * v:.0f} µs" for k, v in asdict(live.durations.summary_s()).items()
        )
        print(
            f"{taps} taps, {threads} audio threads: {share:.0%} CPU, "
            f"{listener.poses / elapsed_s:.0f} poses/s, {live.state.late} late of "
            f"{live.state.blocks} blocks ({live.state.frames / RATE_HZ / elapsed_s:.1%} of "
            f"real time); {durations}"
        )


def scaling(_: Path, __: float) -> None:
    """One block of 128 frames, back to back on one core."""
    sizes = [(32, 512, 1), (320, 512, 1), (3200, 512, 1), (32, 5120, 1), (32, 51_200, 1)]
    for channels, taps, listeners in [*sizes, (32, 512, 10), (32, 512, 100)]:
        line, filters = (
            DelayLine(channels, taps, 128, RATE_HZ),
            noise_bank(channels, taps, 1).filters,
        )
        convolver = Convolver(line, [Ears(line, filters[0]) for _ in range(listeners)])
        frames = np.random.default_rng(0).random((128 * 50, channels), np.float32)
        block_s = best_s(lambda: convolver.process(frames)) / 50  # noqa: B023
        spectra_mb = convolver.ears[0].slot_bytes * (listeners + 0.5) / 1e6
        print(
            f"{channels:5} microphones {taps:6} taps {listeners:4} listeners: "
            f"{1e6 * block_s:7.1f} µs, {spectra_mb:6.1f} MB of spectra"
        )


@numba.njit
def _arithmetic(address: int, steps: int) -> None:
    x, y = simd.load(address), simd.load(address + 32)
    a, b, c, d = (x, y, simd.add(x, y), simd.multiply(x, y))
    e, f, g, h = (simd.add(a, c), simd.add(b, c), simd.add(c, d), simd.add(a, d))
    for _ in range(steps):
        a, b = simd.multiply_add(x, y, a), simd.multiply_add(x, y, b)
        c, d = simd.multiply_add(x, y, c), simd.multiply_add(x, y, d)
        e, f = simd.multiply_add(x, y, e), simd.multiply_add(x, y, f)
        g, h = simd.multiply_add(x, y, g), simd.multiply_add(x, y, h)
    for vector in (a, b, c, d, e, f, g, h):
        simd.store(address, simd.add(simd.load(address), vector))


@numba.njit
def _read(address: int, size: int, passes: int) -> None:
    for _ in range(passes):
        a = b = c = d = simd.alternate(0, 0)
        for step in range(size >> 7):
            at = address + 128 * step
            a, b = simd.add(a, simd.load(at)), simd.add(b, simd.load(at + 32))
            c, d = simd.add(c, simd.load(at + 64)), simd.add(d, simd.load(at + 96))
        simd.store(address, simd.add(simd.add(a, b), simd.add(c, d)))


@numba.njit
def _kernel(address: int, units: int, row_bytes: int, passes: int) -> None:
    for _ in range(passes):
        for unit in range(units):
            inputs, filters = (2 + 4 * unit) * row_bytes, (2 + 4 * units + 8 * unit) * row_bytes
            multiply_add(address + inputs, address + filters, address, row_bytes, 256, units > 500)


def limits(_: Path, __: float) -> None:
    """The multiply-add kernel against what one core can compute and read."""
    memory, row_bytes = Arena().take(130_000_000), 8 * 256 + 64
    address = memory.ctypes.data
    print(f"arithmetic: {128e7 / best_s(lambda: _arithmetic(address, 10**7)) / 1e9:.0f} GFLOP/s")
    for units in (16, 400, 20_000):
        size, passes = 12 * units * row_bytes, max(1, 40_000 // units)
        read_s = best_s(lambda: _read(address, size, passes)) / passes  # noqa: B023
        kernel_s = best_s(lambda: _kernel(address, units, row_bytes, passes)) / passes  # noqa: B023
        print(
            f"{size / 1e6:6.1f} MB: a plain read {size / read_s / 1e9:3.0f} GB/s; the kernel "
            f"{size / kernel_s / 1e9:3.0f} GB/s, {units * 64 * 256 / kernel_s / 1e9:.0f} GFLOP/s"
        )
    assembly = next(iter(_kernel.inspect_asm().values()))
    packed, scalar = (
        len(re.findall(rf"\tv?(?:fmadd\d+|mul){kind}\t", assembly)) for kind in ("ps", "ss")
    )
    widths = sorted(set(re.findall(r"%([xyz]mm)", assembly)))
    print(f"on x86, its code has {packed} packed and {scalar} scalar multiplies, in {widths}")
