"""A config with its files read and checked against each other: all that can fail before audio."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from filters.bank import MAX_CHANNELS, Bank, open_bank
from filters.errors import InputError
from filters.files.atomic import check_output
from filters.files.gains import read_gains_db
from filters.files.headphone_eq import HeadphoneEq, read_headphone_eq
from renderer import config
from renderer.channels import check_block, parse_channel_map
from renderer.console.access import Access
from renderer.streaming.plan import receiving_job, sending_job, shown
from renderer.tracking.dialects import Dialect
from renderer.tracking.senders import allowed_networks

# What OSC keeps for its patterns, and what a JACK port or a file cannot be called.
_NOT_IN_NAMES = re.compile(r"[\s#*,/?\[\]{}:\\\x00-\x1f\x7f]")


@dataclass(frozen=True, eq=False)
class Seat:
    """What one listener has."""

    settings: config.Listener
    bank: Bank
    headphone_eq: HeadphoneEq | None


@dataclass(frozen=True, eq=False)
class Rig:
    config: config.Config
    seats: list[Seat]
    channel_map: list[int] | None
    gains: np.ndarray | None
    stream_jobs: list[dict] = field(repr=False)  # They hold passwords.

    @property
    def channels(self) -> int:
        return self.seats[0].bank.channels

    @property
    def rate_hz(self) -> int:
        return self.seats[0].bank.rate_hz

    @property
    def array(self) -> dict:
        """The array as the first bank describes it; an imported bank may know nothing of it."""
        return _array_of(self.seats[0].bank)


def _array_of(bank: Bank) -> dict:
    array = bank.made.get("array")
    return array if isinstance(array, dict) else {}


def load_rig(settings: config.Config) -> Rig:
    listeners = settings.listeners()
    if settings.audio.block is not None:
        check_block(settings.audio.block)
    _check_listeners(settings, listeners)
    allowed_networks(settings.tracker)
    if settings.console.port is not None:
        Access(settings.console)
    recordings = [path for path in (settings.record.ears, settings.record.microphones) if path]
    _check_once("recording", recordings)
    for path in recordings:
        check_output(path)
        if path.suffix.lower() not in (".wav", ".rf64"):
            raise InputError(f"recording {path}: expected a .wav file, found {path.suffix!r}")
    banks: dict[Path, Bank] = {}
    seats: list[Seat] = []
    for listener in listeners:
        if listener.bank is None:
            raise InputError(
                "expected a bank, as an argument or as 'bank' in the config; found none. "
                "'binaurald design' makes one"
            )
        if (path := listener.bank.resolve()) not in banks:
            banks[path] = open_bank(listener.bank)
        bank, eq_path = banks[path], listener.headphone_eq
        if seats:
            check_same_input(bank, seats[0].bank, f"bank {listener.bank}", "the first listener's")
            first, own = _array_of(seats[0].bank).get("name"), _array_of(bank).get("name")
            if first and own and first != own:
                raise InputError(f"bank {listener.bank}: expected the array {first}, found {own}")
        equaliser = read_headphone_eq(eq_path, bank.rate_hz) if eq_path else None
        seats.append(Seat(listener, bank, equaliser))
    channels, spec, inputs = (
        seats[0].bank.channels,
        settings.audio.channel_map,
        settings.jack.inputs,
    )
    if isinstance(inputs, tuple) and len(inputs) != channels:
        raise InputError(f"jack.inputs: expected the bank's {channels} ports, found {len(inputs)}")
    if isinstance(inputs, str) and "{}" not in inputs:
        raise InputError(f"jack.inputs: expected a list, or a name with {{}}; found {inputs!r}")
    return Rig(
        settings,
        seats,
        None if spec is None else parse_channel_map(spec, channels),
        10 ** (read_gains_db(settings.gains, channels) / 20) if settings.gains else None,
        _plan_streams(settings, seats[0].bank),
    )


def _plan_streams(settings: config.Config, bank: Bank) -> list[dict]:
    if "://" in (settings.input.source or ""):
        receiving_job(settings.input, bank.rate_hz)
        if settings.audio.channel_map is not None:
            raise InputError(
                "channel map: expected a device or a file as the input, found a stream"
            )
    _check_once("stream", (shown(each.url) for each in settings.stream if each.url == "-"))
    names = [listener.name.lower() for listener in settings.listeners()]
    jobs = []
    for stream in settings.stream:
        if stream.listener and stream.listener.lower() not in names:
            raise InputError(
                f"stream {shown(stream.url)}: expected a listener of {', '.join(names)}; "
                f"found {stream.listener!r}"
            )
        channels = bank.channels if stream.source == "array" else 2
        jobs.append(sending_job(stream, channels, bank.rate_hz, _array_of(bank)))
    return jobs


def check_same_input(bank: Bank, other: Bank, name: str, whose: str) -> None:
    if (bank.channels, bank.rate_hz) != (other.channels, other.rate_hz):
        raise InputError(
            f"{name}: expected {whose} {other.channels} channels at {other.rate_hz} Hz, "
            f"found {bank.channels} at {bank.rate_hz} Hz"
        )


def _check_listeners(settings: config.Config, listeners: list[config.Listener]) -> None:
    for listener in listeners:
        if bad := _NOT_IN_NAMES.search(listener.name):
            raise InputError(
                f"listener {listener.name!r}: expected a name that fits in an OSC address, "
                f"found {bad[0]!r} in it"
            )
        Dialect(listener.dialect, listener.map)
        for output in listener.outputs or ():
            if isinstance(output, str) and settings.audio.backend == "portaudio":
                raise InputError(
                    f"outputs: expected channel numbers for PortAudio, found {output!r}"
                )
            if isinstance(output, int) and not 1 <= output <= MAX_CHANNELS:
                raise InputError(f"outputs: expected channels 1 to {MAX_CHANNELS}, found {output}")
    _check_once("listener", (listener.name.lower() for listener in listeners))
    _check_once("UDP port", filter(None, [settings.tracker.port, *(x.port for x in listeners)]))
    pairs = output_pairs(listeners)
    if settings.audio.backend == "jack" and not settings.jack.connect:
        pairs = [listener.outputs for listener in listeners if listener.outputs]
    _check_once("output", (output for pair in pairs for output in pair))


def output_pairs(listeners: Iterable[config.Listener]) -> list[tuple[int | str, ...]]:
    """Listener n plays on channels 2n - 1 and 2n, unless told otherwise."""
    return [each.outputs or (2 * n - 1, 2 * n) for n, each in enumerate(listeners, 1)]


def _check_once(what: str, values: Iterable[object]) -> None:
    for value, uses in Counter(values).items():
        if uses > 1:
            raise InputError(f"{what} {value}: expected it once, found it {uses} times")
