"""The forward complex FFT: pyFFTW's copy of FFTW, or a radix-2 transform where that is missing."""

import ctypes
import functools
import importlib.machinery
import importlib.util
import logging
import threading

import numpy as np

from renderer.engine.compiler import entry, kernel
from renderer.engine.memory import State, aligned, layout
from renderer.engine.pointers import Address, floats, integers, record_at
from renderer.engine.system import c_address, call

_FFT = layout("execute plan")
_fft_at = record_at(_FFT)
_RADIX_2 = layout("size twiddles reversal")
_radix_2_at = record_at(_RADIX_2)

_FORWARD = -1
# An estimated plan gives the same bits on every run. A buffered one would allocate as it runs.
_ESTIMATE, _NO_BUFFERING = 1 << 6, 1 << 14
_planner_lock = threading.Lock()


@kernel
def transform(fft: Address, source: Address, target: Address) -> None:
    """target[k] = Σ_n source[n] exp(-2πi nk / size). Both are complex64 on a cache line."""
    state = _fft_at(fft)
    call(state.execute, (state.plan, source, target))


@functools.cache
def plan_fft(size: int) -> State:
    """A plan for a power of two. It lives as long as the process, and any thread may run it."""
    fftw = _load_fftw()
    if fftw is None:
        return plan_radix_2(size)
    source, target = aligned(2 * size), aligned(2 * size)
    with _planner_lock:
        plan = fftw.fftwf_plan_dft_1d(
            size, source.ctypes.data, target.ctypes.data, _FORWARD, _ESTIMATE | _NO_BUFFERING
        )
    execute = c_address(fftw.fftwf_execute_dft)
    return State(_FFT, execute=execute, plan=plan) if plan else plan_radix_2(size)


@functools.cache
def _load_fftw() -> ctypes.CDLL | None:
    # Found without importing pyFFTW, which would bring SciPy's FFTs along.
    package = importlib.util.find_spec("pyfftw")
    folders = package and package.submodule_search_locations
    module = folders and importlib.machinery.PathFinder.find_spec("pyfftw", folders)
    try:
        fftw = ctypes.CDLL(module.origin if module else "libfftw3f.so.3")
        pointer, integer = ctypes.c_void_p, ctypes.c_int
        fftw.fftwf_plan_dft_1d.argtypes = [integer, pointer, pointer, integer, ctypes.c_uint]
        fftw.fftwf_plan_dft_1d.restype = pointer
        fftw.fftwf_execute_dft.restype = None
    except (OSError, AttributeError) as error:
        logging.getLogger(__name__).warning("No FFTW (%s); using a slower FFT.", error)
        return None
    return fftw


def plan_radix_2(size: int) -> State:
    bits = size.bit_length() - 1
    plan = State(
        _RADIX_2,
        size=size,
        twiddles=np.exp(-2j * np.pi * np.arange(size // 2) / size).astype(np.complex64),
        reversal=np.array([int(f"{n:0{bits}b}"[::-1], 2) for n in range(size)], np.int64),
    )
    return State(_FFT, execute=_radix_2.address, plan=plan)


@entry("void(int64, int64, int64)")
def _radix_2(address: Address, source: Address, target: Address) -> None:
    plan = _radix_2_at(address)
    twiddles, reversal = floats(plan.twiddles), integers(plan.reversal)
    x, y = floats(source), floats(target)
    for n in range(plan.size):
        y[2 * n], y[2 * n + 1] = x[2 * reversal[n]], x[2 * reversal[n] + 1]
    half = 1
    while half < plan.size:
        step = plan.size // half
        for run in range(step // 2):
            for k in range(half):
                a = 2 * (2 * half * run + k)
                b = a + 2 * half
                cosine, sine = twiddles[k * step], twiddles[k * step + 1]
                real, imaginary = y[b] * cosine - y[b + 1] * sine, y[b] * sine + y[b + 1] * cosine
                y[b], y[b + 1] = y[a] - real, y[a + 1] - imaginary
                y[a], y[a + 1] = y[a] + real, y[a + 1] + imaginary
        half *= 2
