"""Asking ALSA what PortAudio does not tell."""

import ctypes
from ctypes import byref, c_uint, c_void_p

_NONBLOCK, _NO_AUTO_CHANNELS = 0x1, 0x20000


def real_channels(name: str, capture: bool) -> int | None:
    """The channels behind a PCM, without those that a `plug` makes up. None if it does not open."""
    try:
        alsa = ctypes.CDLL("libasound.so.2")
    except OSError:
        return None
    pcm, count = c_void_p(), c_uint()
    if alsa.snd_pcm_open(byref(pcm), name.encode(), capture, _NONBLOCK | _NO_AUTO_CHANNELS) < 0:
        return None
    try:
        ranges = ctypes.create_string_buffer(alsa.snd_pcm_hw_params_sizeof())
        if alsa.snd_pcm_hw_params_any(pcm, ranges) < 0:
            return None
        alsa.snd_pcm_hw_params_get_channels_max(ranges, byref(count))
        return count.value or None
    finally:
        alsa.snd_pcm_close(pcm)
