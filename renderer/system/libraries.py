"""Where each system keeps the C libraries that we call, and how wide its C types are."""

import ctypes
import ctypes.util
import importlib.machinery
import importlib.util
import os
import re
import sys
from pathlib import Path

from renderer.native.kinds import UInt64

UnsignedLong = UInt64


def load_fftw() -> ctypes.CDLL:
    """The copy in pyFFTW's wheel. Raises `OSError` if there is none."""
    # Found without importing pyFFTW, which would bring SciPy's FFTs along.
    package = importlib.util.find_spec("pyfftw")
    folders = package and package.submodule_search_locations
    module = folders and importlib.machinery.PathFinder.find_spec("pyfftw", folders)
    return ctypes.CDLL(module.origin if module else "libfftw3f.so.3")


def load_jack() -> ctypes.CDLL | None:
    try:
        # By its plain name first, so that pw-jack's library path is heeded.
        return ctypes.CDLL("libjack.so.0")
    except OSError:
        path = ctypes.util.find_library("jack")
        return ctypes.CDLL(path) if path else None


def copy_of_portaudio() -> tuple[str, int] | None:
    """(path, flags) by which to load PortAudio a second time, with state of its own."""
    if sys.platform != "linux":
        return None
    mapped = re.findall(r"/.*libportaudio.*", Path("/proc/self/maps").read_text())
    original = next(path for path in mapped if not path.endswith("(deleted)"))
    ctypes.CDLL(original)  # Keeps it loaded, for libjack's threads that still point into it.
    copy = Path(f"/proc/self/fd/{os.memfd_create('portaudio')}")
    copy.write_bytes(Path(original).read_bytes())
    return str(copy), os.RTLD_NOW | os.RTLD_NODELETE
