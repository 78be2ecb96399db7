"""Fuzz one of the readers with atheris: pip install atheris, then

    python scripts/fuzz.py sound|folder|poses|geometry|eq SECONDS

Anything but an InputError is a fault, and so are 10 s or 2 GB for one input. libFuzzer saves the
input that did it in the current folder.
"""

import io
import logging
import sys
import tempfile
import warnings
from contextlib import closing, suppress
from pathlib import Path

import atheris
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
# atheris leaks the result of each comparison, and graphic_eq compares large arrays.
with atheris.instrument_imports(include=["filters"], exclude=["filters.files.graphic_eq"]):
    from filters.arrays.geometry_table import read_geometry
    from filters.errors import InputError
    from filters.files.audio import Intake, Recording
    from filters.files.headphone_eq import read_headphone_eq
    from filters.files.poses import PoseLog
    from filters.files.sound import ffmpeg  # noqa: F401  It would be loaded too late to be watched.
    from filters.files.sound.opening import open_file, open_stream
    from filters.files.sound.routing import Wanted
from tests.filters import takes
from tests.filters.arrays.test_geometry_lists import FORMS

WANTED = [Wanted(4, "ambix"), Wanted(9, "ambix", ambisonics="fuma"), Wanted(4, "a-format")]
TEXTS = {
    "folder": ["a_W/a_X/a_Y/a_Z/a_TrL_R", "1-2/3-4", "FLU/FRD/BLD/BRU", "ACN0/ACN1/ACN2/ACN3/HL L"],
    "poses": [
        "time,yaw,pitch,roll\n2024-01-01T10:00:00.5Z,1,2,3\n2024/01/01 10:00:01+01:00,2,3,4\n",
        "clock;yaw\n10:00:00,5;1\n10:00:01;2\n",
        "timestamp,time_ns,yaw,pitch,roll\n1700000000000,1,1,2,3\n1700000000010,2,2,3,4\n",
        "dt,mappedYaw,mappedPitch,mappedRoll\n0.1,1,2,3\n0.1,4,5,6\n",
        "time,seconds_elapsed,qw,qx,qy,qz\n1700000000000000000,0,1,0,0,0\n1,0.1,0,1,0,0\n",
    ],
    "geometry": list(FORMS.values()),
    "eq": [
        "Preamp: -3 dB\nChannel: L\nFilter 1: ON PK Fc 99 Hz Gain 3 dB Q 1\nChannel: all\n",
        "Channel: R\nGraphicEQ: 500 0; 8000 -3.5\n",
    ],
}


def sound(data: bytes, _: Path) -> None:
    wanted, file = WANTED[len(data) % 3], io.BytesIO(data)
    if len(data) % 5:
        source = open_file(file, "it", 4)
    else:
        file.seekable = lambda: False
        source, _ = open_stream(file, data[: 1 << 16], "it", 4, None)
    with closing(source):
        intake = Intake("it", source.channels, source.rate_hz, source.label, wanted, False)
        assert source.frames >= 0
        for last in (False, False, True):
            assert intake.take(source.read(1500), last).shape[1] - wanted.channels in (0, 2)


def folder(data: bytes, scratch: Path) -> None:
    names = data.decode("ascii", "ignore").replace("\0", "").split("/")[:20]
    with tempfile.TemporaryDirectory(dir=scratch) as take:
        for name in names:
            samples = np.zeros((len(name) % 5, 1 + (len(name) % 7 == 3)))
            takes.write(Path(take, f"{name[:60]}.wav"), samples, format="WAV")
        with closing(Recording(take, wanted=WANTED[len(data) % 3])) as recording:
            recording.read(9)


def poses(data: bytes, scratch: Path) -> None:
    rows = [[time_s, *pose] for time_s, pose in PoseLog(_saved(data, scratch)).timed(1.0)]
    assert np.isfinite(rows).all()


def geometry(data: bytes, scratch: Path) -> None:
    array = read_geometry(_saved(data, scratch), [None, 0.042][len(data) % 2])
    assert np.isfinite(array.positions_m).all()


def eq(data: bytes, scratch: Path) -> None:
    found = read_headphone_eq(_saved(data, scratch), 48_000)
    assert found.fir is None or np.isfinite(found.fir).all()


def _saved(data: bytes, scratch: Path) -> Path:
    (scratch / "input").write_bytes(data)
    return scratch / "input"


def main(name: str, seconds: str) -> None:
    read = {each.__name__: each for each in (sound, folder, poses, geometry, eq)}[name]
    scratch = Path(tempfile.mkdtemp())
    (corpus := scratch / "corpus").mkdir()
    for number, text in enumerate(TEXTS.get(name, [])):
        (corpus / str(number)).write_text(text)
    for file, (make, _, _) in takes.FIRST_ORDER.items() if name == "sound" else ():
        data = make(corpus / file).read_bytes()
        (corpus / file).write_bytes(data[:6000] + data[-3000:])
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)

    def one(data: bytes) -> None:
        with suppress(InputError):
            read(data, scratch)

    limits = [f"-max_total_time={seconds}", "-timeout=10", "-rss_limit_mb=2048", "-max_len=10000"]
    atheris.Setup([sys.argv[0], str(corpus), *limits], one)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
