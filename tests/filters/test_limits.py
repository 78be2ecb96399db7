"""Small files that claim to be huge are refused under a cap on memory and on processor time."""

import io
import json
import os
import resource
import subprocess
import sys
import zipfile

import netCDF4
import numpy as np
import soundfile

# One process for all, since starting it costs more than every refusal together.
CHILD = """
import json, sys
from pathlib import Path
from filters.arrays.geometry_table import read_geometry as geometry
from filters.errors import InputError
from filters.exchange.importing import import_bank
from filters.files.audio import Recording as recording
from filters.files.gains import read_gains_db
from filters.files.headphone_eq import read_headphone_eq
from filters.files.poses import read_poses as poses
from filters.hrtf.sofa import read_hrirs as hrtf
gains, eq = (lambda p: read_gains_db(p, 2)), (lambda p: read_headphone_eq(p, 48000))
bank = lambda p: import_bank([p])
for reader, name, _ in json.loads(sys.argv[1]):
    try:
        globals()[reader](Path(name))
        print("accepted")
    except InputError as error:
        print(error)
"""
CASES = [
    ("hrtf", "many.sofa", "100000 directions, found 1000000000"),
    ("hrtf", "long.sofa", "at most 65536 samples"),
    ("hrtf", "both.sofa", "134217728 values"),
    ("recording", "room.sofa", "at most 134217728 samples"),
    ("geometry", "wide.sofa", "at most 4096 receivers"),
    ("bank", "bank.sofa", "134217728 values"),
    ("bank", "huge.npz", "at most 536870912 taps"),
    ("bank", "huge.npy", "at most 536870912 taps"),
    ("bank", "set", "1 to 262144 taps"),
    ("eq", "set/1.wav", "1 to 65536 taps"),
    ("eq", "line.txt", "at most 1048576 characters"),
    ("eq", "digits.txt", "line 1: expected a line of ParametricEQ.txt"),
    ("poses", "line.txt", "at most 10000 characters"),
    ("geometry", "rows.csv", "1 to 4096 channels, found more"),
    ("gains", "rows.csv", "1 to 4096 channels, found more"),
]


def empty_sofa(path, convention, axes, shape):
    with netCDF4.Dataset(path, "w") as file:
        file.SOFAConventions = convention
        for axis, size in zip(f"{axes}CI", (*shape, 3, 1), strict=True):
            file.createDimension(axis, size)
        file.createVariable("Data.IR", "f8", tuple(axes), zlib=True)
        file.createVariable("Data.SamplingRate", "f8", ("I",))[:] = 48_000
        if shape[0] < 10_000:
            positions = np.random.default_rng(0).normal(size=(shape[0], 3))
            file.createVariable("SourcePosition", "f8", ("M", "C"))[:] = positions


def test_inputs_past_the_limits_are_refused_in_little_memory(tmp_path):
    empty_sofa(tmp_path / "many.sofa", "SimpleFreeFieldHRIR", "MRN", (10**9, 2, 128))
    empty_sofa(tmp_path / "long.sofa", "SimpleFreeFieldHRIR", "MRN", (100, 2, 10**9))
    empty_sofa(tmp_path / "both.sofa", "SimpleFreeFieldHRIR", "MRN", (9000, 2, 60_000))
    empty_sofa(tmp_path / "room.sofa", "SingleRoomSRIR", "MRN", (1, 32, 10**9))
    empty_sofa(tmp_path / "wide.sofa", "SingleRoomSRIR", "MRN", (1, 10**7, 100))
    empty_sofa(tmp_path / "bank.sofa", "GeneralFIR-E", "MRNE", (9000, 2, 4096, 64))
    header = io.BytesIO()
    shape = {"descr": "<f4", "fortran_order": False, "shape": (2, 4096, 1 << 17)}
    np.lib.format.write_array_header_1_0(header, shape)
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("w.npy", header.getvalue())
    (tmp_path / "huge.npy").write_bytes(header.getvalue())
    (tmp_path / "set").mkdir()
    soundfile.write(tmp_path / "set" / "1.wav", np.zeros((300_000, 2)), 48_000)
    (tmp_path / "line.txt").write_text("a" * (1 << 21))
    (tmp_path / "digits.txt").write_text("Preamp: " + "1" * 1_000_000 + "x")
    (tmp_path / "rows.csv").write_text("channel,x,y,z,gain_db\n" + "1,0,0,0,0\n" * 9000)
    for name in ("huge.npy", "line.txt", "rows.csv"):  # Sparse: they take no room on disk.
        os.truncate(tmp_path / name, (1 << 32) + 1000)

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (600 << 20, 600 << 20))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    lines = subprocess.check_output(
        [sys.executable, "-c", CHILD, json.dumps(CASES)],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=cap,
        text=True,
    ).splitlines()
    assert [
        line for line, (*_, wanted) in zip(lines, CASES, strict=True) if wanted not in line
    ] == []
