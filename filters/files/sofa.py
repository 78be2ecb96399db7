"""SOFA files (AES69), read a variable at a time and without verifying their metadata.

Many good files break a rule of their convention, or name a version that never existed. So
readers ask for the numbers that they need and judge those.
"""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from filters.errors import InputError
from filters.files.text import printable
from filters.limits import MAX_CHANNELS

if TYPE_CHECKING:
    import sofar

MAX_VALUES = 1 << 27
RATE_RANGE_HZ = (8_000, 768_000)

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_METRES = {"mm": 0.001, "mil": 0.001, "cm": 0.01, "cen": 0.01}


class SofaFile:
    """Variables are named as sofar names them: ``Data_IR`` for ``Data.IR``."""

    def __init__(self, stream: "sofar.SofaStream") -> None:
        self._stream = stream

    def has(self, name: str) -> bool:
        return hasattr(self._stream, name)

    def text(self, name: str) -> str:
        """A global attribute, or "" where there is none."""
        value = getattr(self._stream, f"GLOBAL_{name}", "")
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    @property
    def convention(self) -> str:
        return printable(self.text("SOFAConventions"))[:40]

    def shape(self, name: str) -> tuple[int, ...]:
        if not self.has(name):
            raise InputError(
                f"expected {name.replace('_', '.')}, found a {self.convention} file without it"
            )
        stored = getattr(self._stream, name).shape
        return tuple(stored[axis] for axis in self._order(name))

    def _order(self, name: str) -> list[int]:
        """The stored axes in the standard's order, for data that is labelled in another."""
        axes = list(getattr(self._stream, name).dimensions)
        order = list(range(len(axes)))
        if sorted(set(axes) - {"E"}) == ["M", "N", "R"]:
            places = [axis for axis in order if axes[axis] != "E"]
            for place, letter in zip(places, "MRN", strict=False):
                order[place] = axes.index(letter)
        return order

    def axes(self, name: str) -> str:
        """The letters of a variable's dimensions, such as MRN."""
        return "".join(getattr(self._stream, name).dimensions[axis] for axis in self._order(name))

    def values(self, name: str, rows: slice = slice(None)) -> np.ndarray:
        """Finite float64 values. Their number is checked first, since the file is compressed."""
        shape, label = self.shape(name), name.replace("_", ".")
        count = math.prod(shape[1:]) * (len(range(shape[0])[rows]) if shape else 1)
        if not 0 < count <= MAX_VALUES:
            raise InputError(f"expected 1 to {MAX_VALUES} values in {label}, found {count}")
        variable, order = getattr(self._stream, name), self._order(name)
        stored = (
            variable[(*[slice(None)] * order[0], rows)].transpose(order) if shape else variable[...]
        )
        values = np.ma.filled(stored.astype(float, copy=False), np.nan)
        if not -1e30 < values.min() <= values.max() < 1e30:
            raise InputError(f"expected finite values in {label}, found NaN, infinity or gaps")
        return np.atleast_1d(values)

    def responses_shape(self, name: str = "Data_IR") -> tuple[int, int, int]:
        """(measurements, receivers, samples) of data that has one emitter."""
        shape = self.shape(name)
        axes = self.axes(name)
        if len(shape) == 4 and "E" in axes and shape[axes.index("E")] == 1:
            shape = tuple(size for size, axis in zip(shape, axes, strict=True) if axis != "E")
        if len(shape) != 3:
            raise InputError(
                "expected responses shaped (measurements, receivers, samples), "
                f"found {shape} in a {self.convention} file"
            )
        return shape

    def rate_hz(self) -> float:
        rates_hz = self.values("Data_SamplingRate")
        low, high = RATE_RANGE_HZ
        if np.ptp(rates_hz) or not low <= rates_hz.min() <= high:
            found = ", ".join(f"{rate_hz:g}" for rate_hz in np.unique(rates_hz)[:3])
            raise InputError(f"expected one sample rate of {low} to {high} Hz, found {found}")
        return float(rates_hz.min())

    def delays(self, measurements: int, receivers: int) -> np.ndarray:
        """(measurements, receivers): ``Data.Delay``, in samples."""
        delays = self.values("Data_Delay") if self.has("Data_Delay") else np.zeros(1)
        if delays.ndim == 3 and delays.shape[2] == 1:
            delays = delays[..., 0]
        return np.broadcast_to(delays, (measurements, receivers))

    def points(self, name: str, typed_like: str = "") -> np.ndarray:
        """(count, 3) Cartesian metres, whichever coordinates the file uses.

        A view with a radius of 0 is the Cartesian default under a wrong label, and is taken so.
        """
        values = self.values(name)
        if values.ndim == 3:  # Receivers and emitters have a last axis of measurements.
            values = values[..., 0]
        if values.shape[-1] != 3:
            raise InputError(f"expected three coordinates in {name}, found {values.shape}")
        values = values.reshape(-1, 3)
        labelled = getattr(self._stream, typed_like or name)
        kind = str(getattr(labelled, "Type", "")).strip().lower()
        units = re.findall("[a-z]+", str(getattr(labelled, "Units", "")).lower()) or ["metre"]
        scale = _METRES.get(units[-1][:3], 1.0)
        kind = kind or ("spherical" if units[0].startswith(("deg", "rad")) else "cartesian")
        if kind == "cartesian" or (name.endswith(("View", "Up")) and not values[:, 2].any()):
            return values * scale
        if kind != "spherical":
            raise InputError(f"expected {name} to be cartesian or spherical, found {kind[:40]!r}")
        azimuth, elevation = (values if units[0].startswith("rad") else np.radians(values)).T[:2]
        # A vertical hoop also runs on past the pole, but it starts below the horizon.
        if elevation.min() >= 0 and math.radians(91) < elevation.max() < math.radians(181):
            raise InputError(
                f"expected elevations of -90° to 90° in {name}, found 0° to "
                f"{math.degrees(elevation.max()):.0f}°; are they colatitudes?"
            )
        widest = max(np.abs(azimuth).max(), 2 * np.abs(elevation).max())
        if name.endswith("Position") and np.ptp(azimuth) > 0 and widest < math.radians(6.3):
            raise InputError(f"expected degrees in {name}, found none above 6.3; are they radians?")
        if values[:, 2].min() <= 0:
            raise InputError(f"expected distances above 0 in {name}, found {values[:, 2].min():g}")
        level = np.cos(elevation)
        unit = np.column_stack(
            [level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
        )
        return unit * values[:, 2:] * scale

    def listener_frames(self) -> np.ndarray:
        """(1 or measurements, 3, 3): the columns are the listener's front, left and up."""
        front, up = np.eye(3)[:1], np.eye(3)[2:]
        if self.has("ListenerView"):
            front = self.points("ListenerView")
            if self.has("ListenerUp"):  # It has no type of its own.
                raw = self.values("ListenerUp").reshape(-1, 3)
                up = up if (raw == up).all() else self.points("ListenerUp", "ListenerView")
        left = np.cross(up, front)
        if np.linalg.norm(left, axis=1).min() < 1e-9:
            raise InputError("expected ListenerView and ListenerUp to differ, found them in line")
        frames = np.stack(np.broadcast_arrays(front, left, np.cross(front, left)), axis=2)
        return frames / np.linalg.norm(frames, axis=1, keepdims=True)


def is_sofa(path: Path) -> bool:
    if path.suffix.lower() == ".sofa":
        return True
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(8) == _HDF5_MARK
    except OSError:
        pass  # The reader that is tried instead will say why.
    return False


@contextmanager
def _stream(path: Path) -> Iterator["sofar.SofaStream"]:
    import netCDF4
    import sofar

    # An absolute path, since netCDF would fetch a relative one that looks like an address.
    stream = sofar.SofaStream(name := str(path.resolve()))
    if name.isascii() or not path.stat().st_size:
        with stream:
            yield stream
    else:  # On Windows, netCDF finds no file by such a name.
        content = np.memmap(path, np.uint8, "r").data
        with netCDF4.Dataset("sofa", memory=content) as stream._file:
            yield stream


@contextmanager
def open_sofa(path: Path, what: str) -> Iterator[SofaFile]:
    """Open ``path``. Whatever is found wrong inside the block is reported under its name."""
    name = f"{what} {path}"
    if not path.is_file():
        found = "a folder" if path.is_dir() else "no such file"
        raise InputError(f"{name}: expected a SOFA file, found {found}")
    try:
        with warnings.catch_warnings(), _stream(path) as stream:
            warnings.simplefilter("ignore")
            sofa = SofaFile(stream)
            if not sofa.convention:
                raise InputError("expected a SOFA file, found another kind of HDF5 file")
            yield sofa
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{name}: expected a SOFA file, found one that is cut short, damaged or of another "
            f"kind ({cause})"
        ) from error
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name}: its variables do not fit together ({error})") from error


def source_positions_m(sofa: SofaFile, count: int) -> np.ndarray:
    """(count, 3) in the listener's frame, whether the source moved or the listener turned."""
    positions_m = sofa.points("SourcePosition")
    if sofa.has("ListenerPosition") and sofa.values("ListenerPosition").any():
        # Some files place the listener in the room and still count the sources from the listener.
        moved_m = positions_m - sofa.points("ListenerPosition")
        spread, moved_spread = (np.linalg.norm(p, axis=1).std() for p in (positions_m, moved_m))
        if moved_spread <= spread + 1e-9:
            positions_m = moved_m
    positions_m = (positions_m[:, None] @ sofa.listener_frames())[:, 0]
    if len(positions_m) != count:
        raise InputError(f"expected {count} source positions, found {len(positions_m)}")
    if np.linalg.norm(positions_m, axis=1).min() < 1e-6:
        raise InputError("expected sources away from the listener, found one at the same place")
    return positions_m


def check_array_response(sofa: SofaFile) -> tuple[int, int, int]:
    """The shape of the responses, once they are known to be an array's."""
    if "FreeField" in sofa.convention or "Headphone" in sofa.convention:
        raise InputError(f"expected an array's room response, found a {sofa.convention} file")
    shape = sofa.responses_shape()
    if shape[1] > MAX_CHANNELS:
        raise InputError(f"expected at most {MAX_CHANNELS} receivers, found {shape[1]}")
    return shape


def read_receiver_positions(path: Path) -> np.ndarray:
    """(Q, 3): the capsules of an array's room response, in metres in the array's own frame."""
    with open_sofa(path, "geometry") as sofa:
        receivers = check_array_response(sofa)[1]
        positions_m = sofa.points("ReceiverPosition")
        if len(positions_m) != receivers:
            raise InputError(f"expected {receivers} receiver positions, found {len(positions_m)}")
        return positions_m
