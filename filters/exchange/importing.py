"""Making a bank of filters that were designed elsewhere."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from filters.arrays.model import Array
from filters.bank import Bank
from filters.bank.model import check_rate
from filters.bank.provenance import Provenance, program
from filters.errors import InputError
from filters.exchange import plain
from filters.exchange.checks import check_level, check_sides
from filters.exchange.filter_set import FilterSet, check_size
from filters.exchange.sofa import read_sofa
from filters.exchange.ssr import read_ssr
from filters.exchange.variables import ARRAY_SUFFIXES
from filters.exchange.wav_sets import read_set
from filters.files.audio import numbered_files
from filters.files.sofa import is_sofa
from filters.files.text import printable
from filters.orientation import Pose, parse_grid

_log = logging.getLogger(__name__)


def import_bank(
    sources: Sequence[Path],
    *,
    array: Array | None = None,
    rate_hz: int | None = None,
    orientations: str | None = None,
    variables: Sequence[str] = (),
    axes: str | None = None,
    gain_db: float = 0.0,
    swap_ears: bool = False,
    reverse_yaw: bool = False,
) -> Bank:
    """The arguments are those of ``binaurald import``."""
    name = f"filters {sources[0]}"
    if not -200 <= gain_db <= 60:
        raise InputError(f"gain: expected -200 to 60 dB, found {gain_db:g}")
    found = _read(sources, variables, plain.parse_axes(axes) if axes else None)
    check_size(found.filters.shape, name)
    filters = np.ascontiguousarray(found.filters[:, ::-1] if swap_ears else found.filters)
    if gain_db:
        filters *= np.float32(10 ** (gain_db / 20))
    poses = _poses(found, orientations, name)
    if reverse_yaw:
        poses = [Pose.from_ypr(-yaw, pitch, roll) for yaw, pitch, roll in map(Pose.ypr_deg, poses)]
    settings = {"gain_db": gain_db, "swap_ears": swap_ears, "reverse_yaw": reverse_yaw}
    # A folder's name may be its owner's.
    origin = "a folder" if sources[0].is_dir() else printable(sources[0].name)
    made: Provenance = {
        "program": program(),
        "method": f"imported from {origin}",
        "settings": {key: value for key, value in settings.items() if value},
        "hrtf": {"name": found.hrtf_name[:200], "licence": found.licence[:10_000]},
    }
    if array is not None:
        made["array"] = array.describe()
    bank = Bank(filters, np.array(poses), _rate_hz(found, rate_hz, name), dict(made))
    check_level(bank, name)
    if array is None:
        _log.info("Left and right were not checked: --array would do that")
    else:
        check_sides(bank, array, name)
    return bank


def _read(sources: Sequence[Path], variables: Sequence[str], axes: list[str] | None) -> FilterSet:
    first = sources[0]
    for source in sources:
        if not source.exists():
            raise InputError(f"cannot read filters {source}: No such file or directory")
    if len(sources) > 2:
        raise InputError(
            f"expected one source, or one file for each ear; found {len(sources)}. "
            "For one file per microphone, name their folder"
        )
    if len(sources) == 2:
        _check_pair(*sources)
    if all(source.suffix.lower() in ARRAY_SUFFIXES for source in sources):
        return plain.read_arrays(sources, variables, axes)
    if variables:
        raise InputError(f"--variable is for .npz and .mat files, found {first}")
    if len(sources) == 2 or not (first.is_dir() or is_sofa(first) or _is_scene(first)):
        return plain.read_audio(sources, axes)
    if axes:
        raise InputError(f"--axes is for plain arrays, and {first} has an order of its own")
    if not first.is_dir():
        return read_ssr(first) if _is_scene(first) else read_sofa(first)
    scenes = sorted(path for path in first.glob("[!.]*") if _is_scene(path))
    if len(scenes) > 1:
        raise InputError(f"filters {first}: expected one scene, found {len(scenes)}; name one")
    name = f"filters {first}"
    return read_ssr(scenes[0]) if scenes else read_set(numbered_files(first, name), name)


def _is_scene(path: Path) -> bool:
    return path.suffix.lower() == ".asd"


def _check_pair(left: Path, right: Path) -> None:
    first, second = str(left).lower(), str(right).lower()
    exchanged = first.replace("right", "left") == second or (
        left.stem[-1:].lower() + right.stem[-1:].lower() == "rl"
        and left.stem[:-1] == right.stem[:-1]
    )
    if exchanged or left.samefile(right):
        raise InputError(
            f"expected the left ear's file and then the right ear's, found {left} and {right}"
        )


def _poses(found: FilterSet, orientations: str | None, name: str) -> Sequence[Pose]:
    count = len(found.filters)
    if orientations is None:
        if found.poses is None and count > 1:
            raise InputError(
                f"{name}: found {count} orientations and no angles; "
                f"give them, as in --orientations yaw:{360 / count:.6g}"
            )
        return found.poses or [Pose()]
    poses = parse_grid(orientations)
    if len(poses) != count:
        raise InputError(
            f"{name}: expected the {len(poses)} orientations of {orientations}, found {count}"
        )
    return poses


def _rate_hz(found: FilterSet, given_hz: int | None, name: str) -> int:
    rate_hz = given_hz if found.rate_hz is None else found.rate_hz
    if rate_hz is None:
        raise InputError(f"{name}: found no sample rate; give it with --rate")
    if given_hz not in (None, rate_hz):
        raise InputError(f"{name}: expected the {given_hz} Hz of --rate, found {rate_hz:g} Hz")
    check_rate(rate_hz)
    return int(rate_hz)
