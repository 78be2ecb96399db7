"""Reading HRIRs from SOFA files."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from filters.errors import InputError
from filters.hrtf.hrir_set import HrirSet
from filters.sphere import unit_vectors

_MIN_DIRECTIONS = 12


def read_sofa(path: Path, what: str) -> Any:
    """The file as sofar reads it, unverified: many good files break a rule of the metadata."""
    import sofar

    if not path.is_file():
        found = "a folder" if path.is_dir() else "no such file"
        raise InputError(f"{what} {path}: expected a SOFA file, found {found}")
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        link = Path(folder, "file.sofa")  # sofar opens no other suffix, not even .SOFA.
        link.symlink_to(path.resolve())
        try:
            return sofar.read_sofa(str(link), verify=False, verbose=False)
        except Exception as error:  # netCDF and sofar raise many kinds for a bad file.
            cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
            raise InputError(
                f"{what} {path}: expected a SOFA file, found one that cannot be read ({cause})"
            ) from error


def read_hrirs(path: Path) -> HrirSet:
    sofa = read_sofa(path, "HRTF")
    try:
        hrirs = _hrirs(sofa, path)
        _check_sides(hrirs)
    except InputError as error:
        raise InputError(f"HRTF {path}: {error}") from error
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"HRTF {path}: its variables do not fit together ({error})") from error
    return hrirs


def _hrirs(sofa: Any, path: Path) -> HrirSet:
    convention = sofa.GLOBAL_SOFAConventions
    if not hasattr(sofa, "Data_IR"):
        raise InputError(f"expected impulse responses, found {convention} data without them")
    irs = np.ma.filled(sofa.Data_IR, np.nan).astype(float)
    if irs.ndim != 3 or irs.shape[1] != 2:
        raise InputError(
            f"expected responses shaped (directions, 2 ears, samples), "
            f"found {irs.shape} in a {convention} file"
        )
    if len(irs) < _MIN_DIRECTIONS:
        raise InputError(f"expected at least {_MIN_DIRECTIONS} directions, found {len(irs)}")
    rate_hz = float(np.ravel(sofa.Data_SamplingRate)[0])
    if not 8_000 <= rate_hz <= 768_000:
        raise InputError(f"expected a sample rate of 8000 to 768000 Hz, found {rate_hz:g}")
    delays_s = np.broadcast_to(np.asarray(sofa.Data_Delay, float), irs.shape[:2]) / rate_hz
    directions = _directions(sofa, len(irs))
    if not all(np.isfinite(values).all() for values in (irs, delays_s, directions)):
        raise InputError("expected finite responses, delays and positions, found NaN or infinity")
    if silent := np.count_nonzero(~irs.any(axis=2)):
        raise InputError(f"expected sound in every response, found {silent} of only zeros")
    labels = (getattr(sofa, f"GLOBAL_{key}", "") for key in ("DatabaseName", "ListenerShortName"))
    label = " ".join(filter(None, labels))
    name = f"{label} ({path.name})" if label else path.name
    return HrirSet(irs, directions, delays_s, rate_hz, name, str(sofa.GLOBAL_License))


def _directions(sofa: Any, count: int) -> np.ndarray:
    positions = np.asarray(sofa.SourcePosition, float).reshape(-1, 3)
    if len(positions) != count:
        raise InputError(f"expected {count} source positions, found {len(positions)}")
    if sofa.SourcePosition_Type.lower() == "cartesian":
        distances_m = np.linalg.norm(positions, axis=1)
        directions = positions / np.maximum(distances_m, 1e-12)[:, None]
    else:
        distances_m = positions[:, 2]
        directions = unit_vectors(positions[:, 0], positions[:, 1])
    if np.ptp(distances_m) > 0.2 * distances_m.max():
        raise InputError(
            f"expected one source distance, found {distances_m.min():g} to {distances_m.max():g} m"
        )
    return directions


def _check_sides(hrirs: HrirSet) -> None:
    """Judge the ears by the responses, since good files get ReceiverPosition wrong."""
    energy_db = 10 * np.log10(np.square(hrirs.irs).sum(axis=2))
    leftness = hrirs.directions[:, 1]
    ild_db = (energy_db[:, 0] - energy_db[:, 1]) @ leftness / max(leftness @ leftness, 1e-12)
    if ild_db < -1:
        raise InputError(
            "the set is mirrored: expected a source on the left to be louder in the first ear, "
            f"found it {-ild_db:.0f} dB louder in the second"
        )
