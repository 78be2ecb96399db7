"""The part of libjack's C interface that we use. PipeWire's JACK library has the same."""

import ctypes
import ctypes.util
import functools
from ctypes import POINTER, c_char_p, c_int, c_uint32, c_ulong, c_void_p
from typing import Any

from filters.errors import InputError
from renderer.engine.callbacks import ignore_message

AUDIO = b"32 bit float mono audio"
IS_INPUT, IS_OUTPUT, IS_PHYSICAL = 1, 2, 4
NO_START_SERVER, SERVER_NAME = 1, 4

_NAMES = POINTER(c_char_p)
_SETTER = (c_int, c_void_p, c_void_p, c_void_p)
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # The result, then the arguments.
    "activate": (c_int, c_void_p),
    "client_close": (c_int, c_void_p),
    "client_open": (c_void_p, c_char_p, c_int, POINTER(c_int)),
    "connect": (c_int, c_void_p, c_char_p, c_char_p),
    "free": (None, c_void_p),
    "get_buffer_size": (c_uint32, c_void_p),
    "get_client_name": (c_char_p, c_void_p),
    "get_ports": (_NAMES, c_void_p, c_char_p, c_char_p, c_ulong),
    "get_sample_rate": (c_uint32, c_void_p),
    "on_shutdown": (None, c_void_p, c_void_p, c_void_p),
    "port_by_name": (c_void_p, c_void_p, c_char_p),
    "port_get_all_connections": (_NAMES, c_void_p, c_void_p),
    "port_name": (c_char_p, c_void_p),
    "port_register": (c_void_p, c_void_p, c_char_p, c_char_p, c_ulong, c_ulong),
    "set_error_function": (None, c_void_p),
    "set_graph_order_callback": _SETTER,
    "set_info_function": (None, c_void_p),
    "set_latency_callback": _SETTER,
    "set_process_callback": _SETTER,
    "set_xrun_callback": _SETTER,
}


@functools.cache
def libjack() -> ctypes.CDLL:
    try:
        # By its plain name first, so that pw-jack's library path is heeded.
        library = ctypes.CDLL("libjack.so.0")
    except OSError:
        if not (path := ctypes.util.find_library("jack")):
            raise InputError(
                "expected the JACK library, found none. Install JACK (on Debian and Ubuntu: "
                "apt install jackd2) or PipeWire's, or use --backend portaudio"
            ) from None
        library = ctypes.CDLL(path)
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, f"jack_{name}")
        function.restype, function.argtypes = result, arguments
    library.jack_set_error_function(ignore_message.address)
    library.jack_set_info_function(ignore_message.address)
    return library


def take_names(names: Any) -> list[bytes]:
    """Copy and free a NULL-terminated list that libjack returned."""
    copied: list[bytes] = []
    while names and (name := names[len(copied)]):
        copied.append(name)
    if names:
        libjack().jack_free(names)
    return copied
