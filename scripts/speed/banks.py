"""The banks that are measured. What a filter costs does not depend on its values."""

from pathlib import Path

import numpy as np

from filters import Bank, Pose, design_bank, save_bank

RATE_HZ = 48_000


def noise_bank(channels: int, taps: int, yaws: int) -> Bank:
    """Noise without zeros, since SSR skips empty partitions; too quiet for the limiter to act."""
    filters = np.random.default_rng(0).random((yaws, 2, channels, taps), np.float32)
    filters -= 0.5
    filters *= 2 / np.sqrt(channels * taps)
    return Bank(filters, np.array([Pose.from_ypr(360 * n / yaws) for n in range(yaws)]), RATE_HZ)


def noise_bank_file(folder: Path, channels: int, taps: int, yaws: int) -> Path:
    path = folder / f"{channels}x{taps}x{yaws}.bank"
    if not path.exists():
        save_bank(noise_bank(channels, taps, yaws), path)
    return path


def default_bank_file(folder: Path, via: str | None = None) -> Path:
    path = folder / ("via.bank" if via else "em32.bank")
    if not path.exists():
        save_bank(design_bank("em32", via=via), path)
    return path
