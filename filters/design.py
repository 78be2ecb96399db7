"""Designing a bank: check the request, run the method, and record how it was made."""

import os
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from tqdm import tqdm

from filters.arrays.spec import load_array
from filters.bank import Bank, check_rate
from filters.errors import InputError
from filters.hrtf.default import load_hrtf
from filters.hrtf.field import HrtfField
from filters.methods.fir import design_frequencies_hz, lead_samples, to_fir
from filters.methods.magls import floored_inverse, solve_magls
from filters.orientation import parse_grid

_TAPS_RANGE = (64, 8192)
_POSES_PER_BATCH = 512


def design_bank(
    array: str,
    *,
    hrtf: Path | str | None = None,
    method: str = "emagls2",
    orientations: str = "yaw:1",
    taps: int = 512,
    rate_hz: int = 48_000,
    transition_hz: float = 2000.0,
    beta: float = 0.01,
    progress: bool = False,
) -> Bank:
    """Design a bank. The arguments are those of ``binaurald design``."""
    if method != "emagls2":
        raise InputError(f"method: expected emagls2, found {method!r}")
    check_rate(rate_hz)
    _check_range("taps", taps, *_TAPS_RANGE)
    _check_range("transition frequency in Hz", transition_hz, 100, 96_000)
    _check_range("beta", beta, 1e-4, 1)
    microphones = load_array(array)
    poses = parse_grid(orientations)
    shape = (len(poses), 2, microphones.channels, taps)
    _check_memory(shape)
    hrirs = load_hrtf(hrtf)
    frequencies_hz = design_frequencies_hz(taps, rate_hz)
    field = HrtfField(hrirs, frequencies_hz)

    lead = lead_samples(taps, rate_hz)
    filters = np.empty(shape, np.float32)
    starts = range(0, len(poses), _POSES_PER_BATCH)
    bar_format = "Designing {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    total = len(starts) * len(frequencies_hz)
    with tqdm(total=total, disable=None if progress else True, bar_format=bar_format) as bar:
        for start in starts:
            batch = poses[start : start + _POSES_PER_BATCH]
            spectra = np.empty((len(frequencies_hz), len(batch), *shape[1:3]), np.complex64)
            inverse = partial(floored_inverse, beta=beta)
            for index, w in enumerate(
                solve_magls(microphones, field, batch, inverse, transition_hz)
            ):
                spectra[index] = w
                bar.update()
            for index in range(len(batch)):
                filters[start + index] = to_fir(np.moveaxis(spectra[:, index], 0, -1), taps, lead)
    made = {
        "program": f"binaurald {version('binaurald')}",
        "array": microphones.describe(),
        "method": method,
        "settings": {"transition_hz": transition_hz, "beta": beta},
        "orientations": orientations,
        "lead_samples": lead,
        "hrtf": {"name": hrirs.name, "licence": hrirs.licence},
    }
    return Bank(filters, np.array(poses), rate_hz, made)


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name}: expected {low:g} to {high:g}, found {value:g}")


def _check_memory(shape: tuple[int, ...]) -> None:
    # The filters, a copy while they are saved, and one batch of spectra.
    per_pose = 4 * float(np.prod(shape[1:]))
    needed = per_pose * (2 * shape[0] + 2 * min(shape[0], _POSES_PER_BATCH))
    present = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if needed > present:
        raise InputError(
            f"the design needs about {needed / 1e9:.0f} GB of memory, and this machine has "
            f"{present / 1e9:.0f} GB; choose fewer orientations or taps"
        )
