"""The part of libjack's C interface that we use. PipeWire's JACK library has the same."""

import ctypes
import functools
from ctypes import POINTER, c_char_p, c_int, c_uint32, c_ulong, c_void_p

from filters.errors import InputError
from renderer.audio.jack_callbacks import JackState, ignore_message
from renderer.native.calls import c_address
from renderer.system.libraries import load_jack

AUDIO = b"32 bit float mono audio"
IS_INPUT, IS_OUTPUT, IS_PHYSICAL = 1, 2, 4
NO_START_SERVER, SERVER_NAME = 1, 4

_NAMES = POINTER(c_char_p)
_SETTER = (c_int, c_void_p, c_void_p, c_void_p)
_SIGNATURES: dict[str, tuple[type | None, ...]] = {  # The result, then the arguments.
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
    if (library := load_jack()) is None:
        raise InputError(
            "expected the JACK library, found none. Install JACK (on Debian and Ubuntu: "
            "apt install jackd2) or PipeWire's, or use --backend portaudio"
        )
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, f"jack_{name}")
        function.restype, function.argtypes = result, arguments
    library.jack_set_error_function(ignore_message.address)
    library.jack_set_info_function(ignore_message.address)
    return library


def is_pipewire() -> bool:
    if not (version := getattr(libjack(), "jack_get_version_string", None)):
        return False
    version.restype = c_char_p
    return b"PipeWire" in (version() or b"")


def callback_state(client: int, rate_hz: int, delay_frames: int) -> JackState:
    """With the functions that the compiled callbacks call."""
    jack = libjack()
    return JackState(
        client=client,
        rate_hz=rate_hz,
        delay_frames=delay_frames,
        get_rate=c_address(jack.jack_get_sample_rate),
        get_latency=c_address(jack.jack_port_get_latency_range),
        set_latency=c_address(jack.jack_port_set_latency_range),
        get_buffer=c_address(jack.jack_port_get_buffer),
        get_frame_time=c_address(jack.jack_last_frame_time),
    )


def physical_ports(client: int, capture: bool) -> list[bytes]:
    """In the server's order. PipeWire puts its default device first."""
    flags = IS_PHYSICAL | (IS_OUTPUT if capture else IS_INPUT)
    return take_names(libjack().jack_get_ports(client, None, AUDIO, flags))


def real_name(client: int, name: bytes) -> bytes | None:
    """The port's own name, which differs if ``name`` is an alias. None if there is no such port."""
    port = libjack().jack_port_by_name(client, name)
    return libjack().jack_port_name(port) if port else None


def take_names(names: "ctypes._Pointer[c_char_p]") -> list[bytes]:
    """Copy and free a NULL-terminated list that libjack returned."""
    copied: list[bytes] = []
    while names and (name := names[len(copied)]):
        copied.append(name)
    if names:
        libjack().jack_free(names)
    return copied
