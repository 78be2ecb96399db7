#!/usr/bin/env python3
"""Reproduce the results of the five papers, as the tables and plots of docs/papers.md.

python scripts/reproduce_papers.py --hrtf HRIR_L2702.sofa --room ROOM.sofa --plots docs/plots
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Unpack

import direct_chain
import ellipsoid
import numpy as np
from matplotlib.figure import Figure

from filters import Bank, Pose, design_bank, evaluate_bank
from filters.arrays.spec import load_array
from filters.design.methods.settings import GivenSettings
from filters.files.sofa import open_sofa
from filters.geometry.sphere import gaps_deg, horizon, unit_vectors
from filters.hrtf.default import load_hrtf
from filters.hrtf.hrir_set import HrirSet
from filters.quality import metrics
from filters.quality.at_pose import Reference, ear_spectra
from filters.quality.report import error_map

TABLE_I_ARRAYS = ["em32", *(f"lebedev:{points}:0.085" for points in (6, 14, 26, 38, 50))]
TABLE_I_DB = {
    "magls": [4.2, 15.0, 11.3, 9.4, 7.9, 6.8],
    "emagls": [2.0, 3.6, 3.7, 3.1, 2.8, 2.5],
    "emagls2": [1.8, 3.0, 3.0, 2.6, 2.6, 2.3],
}
LEBEDEV_POINTS = {1: 6, 7: 86, 35: 1730}
THIRD_OCTAVES_HZ = 1000 * 2 ** (np.arange(-10, 8) / 3)


def front(
    array: str | Path,
    hrirs: HrirSet,
    method: str,
    *,
    rate_hz: int = 48_000,
    quality: str = "normal",
    **settings: Unpack[GivenSettings],
) -> Bank:
    return design_bank(
        array,
        hrtf=hrirs,
        method=method,
        orientations="front",
        rate_hz=rate_hz,
        quality=quality,
        **settings,
    )


def at_ears(
    bank: Bank, array: str, reference: Reference, chosen: np.ndarray | slice = slice(None)
) -> np.ndarray:
    steering = load_array(array).steering(reference.directions[chosen])
    return ear_spectra(bank.filters[0], steering, reference.frequencies_hz, reference.size)


def table_i(reference: Reference, hrirs: HrirSet, array: str, method: str) -> float:
    """Deppisch et al. (2021): the SMR error in dB."""
    ears = at_ears(front(array, hrirs, method), array, reference)
    return metrics.smr_error_db(ears, reference.spectra, reference.frequencies_hz, reference.areas)


def smatbin_difference(
    hrirs: HrirSet, spec: str, order: int, signals: np.ndarray | None = None, yaws: str = "front"
) -> float:
    """Arend et al. (2021): the largest dB difference of a bank from the chain, in any band."""
    array = load_array(spec)
    if signals is None:
        steering = array.steering(horizon(1))
        wave = np.array([steering(f)[0] for f in np.fft.rfftfreq(512, 1 / 48_000)])
        signals = np.roll(np.fft.irfft(wave.T), 128, axis=1)
    bank = design_bank(array, hrtf=hrirs, method="smatbin", orientations=yaws, taps=2048)
    size = 1 << (signals.shape[1] + bank.taps).bit_length()
    yaws_deg = np.array([Pose(*q).ypr_deg()[0] for q in bank.orientations])
    capsules = array.positions_m / direct_chain.RADIUS_M
    direct = direct_chain.render(signals, capsules, order, hrirs, yaws_deg, size)
    inputs = np.fft.rfft(signals, size)
    sampled = np.stack([(np.fft.rfft(w, size) * inputs).sum(axis=1).T for w in bank.filters], 1)
    bands = metrics.gammatone_bands(np.fft.rfftfreq(size, 1 / 48_000), (50, 20_000))
    levels_db = [metrics.band_levels_db(ears, bands) for ears in (sampled, direct)]
    return float(np.abs(levels_db[0] - levels_db[1]).max())


def room_signals(path: Path) -> np.ndarray:
    with open_sofa(path, "room") as sofa:
        return sofa.values("Data_IR")[0]


def third_order(reference: Reference, hrirs: HrirSet, method: str) -> np.ndarray:
    """Schörkhuber et al. (2018): the median loudness error in the octaves at 5 and 10 kHz."""
    ears = at_ears(front("ambix:3", hrirs, method), "ambix:3", reference)
    errors_db = np.abs(metrics.smr_difference_db(ears, reference.spectra))
    octaves = np.log2(np.maximum(reference.frequencies_hz, 1) / [[5000], [10_000]])
    return np.array([np.median(errors_db[np.abs(octave) <= 0.5]) for octave in octaves])


def ring(
    hrirs: HrirSet, method: str, **settings: Unpack[GivenSettings]
) -> tuple[np.ndarray, np.ndarray]:
    """Ahrens et al. (2021): the horizontal error in dB per third octave, and some ITDs.

    The ITDs (2, 2) are the array's and the HRTF's, at 45° azimuth and 0° or 45° elevation.
    """
    level = np.flatnonzero(np.abs(hrirs.directions[:, 2]) < 1e-3)
    raised = (hrirs.directions @ unit_vectors(45.0, np.array([0.0, 45.0])).T).argmax(axis=0)
    chosen = np.concatenate([level, raised])
    if method == "ema":
        reference = Reference(hrirs, 48_000, 1024)
        bank = front("ema:17:0.0875", hrirs, method, **settings)
        ears = at_ears(bank, "ema:17:0.0875", reference, chosen)
    else:
        reference = Reference(hrirs, ellipsoid.RATE_HZ, 512)
        irs = ellipsoid.responses(horizon(18), np.vstack([horizon(90), hrirs.directions[chosen]]))
        with TemporaryDirectory() as folder:
            ellipsoid.write_sofa(Path(folder, "xma.sofa"), irs[:90], horizon(90))
            bank = front(
                Path(folder, "xma.sofa"), hrirs, method, rate_hz=ellipsoid.RATE_HZ, **settings
            )
        waves, filters = (np.fft.rfft(x, reference.size) for x in (irs[90:], bank.filters[0]))
        ears = np.einsum("dqf,eqf->fde", waves, filters)
    pair = np.stack([ears, reference.spectra[:, chosen]], axis=1)
    bands = metrics.third_octaves(reference.frequencies_hz, THIRD_OCTAVES_HZ)
    levels_db = metrics.band_levels_db(pair[:, :, :-2], bands)
    errors_db = np.abs(levels_db[:, 0] - levels_db[:, 1]).mean(axis=(1, 2))
    return errors_db, metrics.itd_us(pair[:, :, -2:], reference.frequencies_hz)


def horizontal_smr(reference: Reference, hrirs: HrirSet, array: str, method: str) -> float:
    level = reference.horizontal
    ears = at_ears(front(array, hrirs, method), array, reference, level)
    areas = np.full(level.sum(), 1 / level.sum())
    return metrics.smr_error_db(ears, reference.spectra[:, level], reference.frequencies_hz, areas)


def glasses(reference: Reference, hrirs: HrirSet, method: str) -> dict[str, float]:
    """Berebi et al. (2024). The ILD is fitted at 0° elevation, and so not further than 10° off."""
    ears = at_ears(front("glasses", hrirs, method), "glasses", reference)
    errors_db = metrics.band_levels_db(ears, reference.bands) - reference.levels_db
    ild_db = np.abs(errors_db[..., 0] - errors_db[..., 1]).mean(axis=0)
    off = gaps_deg(horizon(360), reference.directions) > 10
    compared = (ears, reference.spectra, reference.frequencies_hz, reference.areas)
    return {
        "horizontal ILD": ild_db[reference.horizontal].mean(),
        "ILD off the horizon": np.average(ild_db[off], weights=reference.areas[off]),
        "magnitude": metrics.magnitude_error_db(*compared),
    }


def row(label: str, cells: Iterable[object]) -> None:
    texts = (f"{cell:.2f}" if isinstance(cell, float | np.floating) else cell for cell in cells)
    print(f"| {label} |", " | ".join(map(str, texts)), "|", flush=True)


def table(title: str, columns: Iterable[str]) -> None:
    columns = list(columns)
    print(f"\n{title}\n")
    row("", columns)
    row("---", ["---"] * len(columns))


def plot(folder: Path, hrirs: HrirSet, rings: dict[str, np.ndarray]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    maps = Figure((10, 2.8), layout="constrained")
    for axes, method in zip(maps.subplots(1, 3), TABLE_I_DB, strict=True):
        error_map(axes, evaluate_bank(front("em32", hrirs, method), hrtf=hrirs))
        axes.set_title(f"em32, {method}")
    maps.savefig(folder / "emagls.png", dpi=80)
    errors = Figure((5.5, 2.8), layout="constrained")
    axes = errors.add_subplot(xscale="log", xlabel="Third octave (Hz)", ylabel="Error (dB)")
    for method, errors_db in rings.items():
        axes.plot(THIRD_OCTAVES_HZ, errors_db, "o-", label=method)
    axes.axhline(2, color="grey", linestyle="--", label="the paper's bound")
    axes.legend(frameon=False)
    errors.savefig(folder / "rings.png", dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hrtf", type=Path, help="the KU100 [default: the installed one]")
    parser.add_argument("--room", type=Path, help="a room response of 50 Lebedev points, in SOFA")
    parser.add_argument("--plots", type=Path, help="a folder for the plots")
    arguments = parser.parse_args()
    hrirs = load_hrtf(arguments.hrtf)
    if len(hrirs.directions) != 2702:
        parser.error(f"expected the KU100, found {hrirs.name}; run 'binaurald hrtf get ku100'")
    reference = Reference(hrirs, 48_000, 512)

    table("Deppisch et al., Table I: SMR error in dB, ours (theirs)", TABLE_I_ARRAYS)
    for method, published in TABLE_I_DB.items():
        ours = (table_i(reference, hrirs, array, method) for array in TABLE_I_ARRAYS)
        row(method, (f"{a:.2f} ({b})" for a, b in zip(ours, published, strict=True)))
    table("Deppisch et al., Fig. 5: SMR error on the horizon in dB", ["emagls", "emagls2"])
    for array in ("ema:9:0.042", "em32"):
        row(array, (horizontal_smr(reference, hrirs, array, m) for m in ("emagls", "emagls2")))

    table("Arend et al.: bank against chain", ["largest difference in dB"])
    for order, points in LEBEDEV_POINTS.items():
        row(f"order {order}", [smatbin_difference(hrirs, f"lebedev:{points}:0.0875", order)])
    row("order 7, yaw:1", [smatbin_difference(hrirs, "lebedev:86:0.0875", 7, yaws="yaw:1")])
    if arguments.room:
        signals = room_signals(arguments.room)
        row("room, order 5", [smatbin_difference(hrirs, arguments.room, 5, signals, "yaw:30")])

    table("Schörkhuber et al., Fig. 3: median error in dB at order 3", ["5 kHz", "10 kHz"])
    for method in ("ls", "ls-eq", "time-aligned", "magls"):
        row(method, third_order(reference, hrirs, method))

    table("Ahrens et al.", ["worst band in dB", "ITD at 0° (HRTF)", "ITD at 45° (HRTF)"])
    rings = {}
    for method in ("ema", "xma"):
        rings[method], itds_us = ring(hrirs, method)
        row(method, [rings[method].max(), *(f"{a:.0f} ({b:.0f}) µs" for a, b in itds_us.T)])
        row(f"{method} --decoder sh", [ring(hrirs, method, decoder="sh")[0].max(), "", ""])

    table("Berebi et al.: errors in dB", ["horizontal ILD", "ILD off the horizon", "magnitude"])
    for method in ("bsm", "bsm-magls", "imagls"):
        row(method, glasses(reference, hrirs, method).values())
    if arguments.plots:
        plot(arguments.plots, hrirs, rings)


if __name__ == "__main__":
    main()
