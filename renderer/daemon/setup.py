"""A config with its files read and checked against each other: all that can fail before audio."""

import logging
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from filters.bank import Bank, open_bank
from filters.bank.array_tags import NAME_TAG, array_mismatch, array_tags
from filters.bank.provenance import ArrayRecord, array_record
from filters.errors import InputError
from filters.files.audio import Recording
from filters.files.channels import parse_channel_map
from filters.files.gains import read_gain_factors
from filters.files.headphone_eq import HeadphoneEq, read_headphone_eq
from renderer.config.schema import Config
from renderer.config.tables import Listener
from renderer.daemon.checks import check_config
from renderer.daemon.loudness import loudness_db
from renderer.streaming.jobs import ReceiveJob, SendJob
from renderer.streaming.plan import receiving_job, sending_job

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Seat:
    """What one listener has."""

    settings: Listener
    bank: Bank
    headphone_eq: HeadphoneEq | None


@dataclass(frozen=True, eq=False)
class Setup:
    config: Config
    seats: list[Seat]
    channel_map: list[int] | None = None
    gains: np.ndarray | None = None
    # Jobs hold passwords.
    stream_jobs: list[SendJob | None] = field(default_factory=list, repr=False)
    input_job: ReceiveJob | None = field(default=None, repr=False)
    broadcast: Seat | None = None

    @property
    def all_seats(self) -> list[Seat]:
        """The listeners', and then the broadcast feed's."""
        return [*self.seats, *filter(None, [self.broadcast])]

    @cached_property
    def loudnesses_db(self) -> list[float]:
        """For each of `all_seats`."""
        kinds = {(seat.settings.bank, seat.settings.headphone_eq): seat for seat in self.all_seats}
        found = {k: loudness_db(s.bank, self.gains, s.headphone_eq) for k, s in kinds.items()}
        return [found[seat.settings.bank, seat.settings.headphone_eq] for seat in self.all_seats]

    @property
    def channels(self) -> int:
        return self.seats[0].bank.channels

    @property
    def rate_hz(self) -> int:
        return self.seats[0].bank.rate_hz

    @cached_property
    def array(self) -> ArrayRecord:
        """The array as the first bank describes it; an imported bank may know nothing of it."""
        return array_record(self.seats[0].bank)

    def open_input_file(self) -> Recording:
        path = Path(self.config.input.source or "")
        recording = Recording(
            path, rate_hz=self.rate_hz, channels=self.channels, channel_map=self.channel_map
        )
        if not recording.frames:
            recording.close()
            raise InputError(f"recording {path}: expected sound, found no frames")
        return recording


def load_setup(settings: Config, disks_may_come: bool = False) -> Setup:
    check_config(settings, disks_may_come)
    feed = settings.broadcast_feed()
    on_air = [Listener("broadcast", feed.bank, feed.gain_db, feed.mute)] if feed else []
    seats = _load_seats(settings.listeners() + on_air)
    broadcast = seats.pop() if feed else None
    bank, spec, inputs = seats[0].bank, settings.audio.channel_map, settings.jack.inputs
    if isinstance(inputs, tuple) and len(inputs) != bank.channels:
        raise InputError(
            f"jack.inputs: expected the bank's {bank.channels} ports, found {len(inputs)}"
        )
    return Setup(
        settings,
        seats,
        None if spec is None else parse_channel_map(spec, bank.channels),
        read_gain_factors(settings.gains, bank.channels) if settings.gains else None,
        [sending_job(stream, bank) for stream in settings.stream],
        receiving_job(settings.input, bank.rate_hz) if settings.input.is_stream else None,
        broadcast,
    )


def _load_seats(listeners: list[Listener]) -> list[Seat]:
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
            if seats:
                _check_same_array(banks[path], seats[0].bank, f"bank {listener.bank}")
        bank, eq_path = banks[path], listener.headphone_eq
        equaliser = read_headphone_eq(eq_path, bank.rate_hz) if eq_path else None
        seats.append(Seat(listener, bank, equaliser))
    return seats


def check_same_input(bank: Bank, other: Bank, name: str, whose: str) -> None:
    if (bank.channels, bank.rate_hz) != (other.channels, other.rate_hz):
        raise InputError(
            f"{name}: expected {whose} {other.channels} channels at {other.rate_hz} Hz, "
            f"found {bank.channels} at {bank.rate_hz} Hz"
        )


def _check_same_array(bank: Bank, first: Bank, name: str) -> None:
    whose = "the first listener's"
    check_same_input(bank, first, name, whose)
    wanted, found = array_tags(array_record(first)), array_tags(array_record(bank))
    if problem := array_mismatch(wanted, found, whose):
        if len({tags[NAME_TAG] for tags in (wanted, found) if NAME_TAG in tags}) > 1:
            raise InputError(f"{name}: {problem}")
        # Under one name, this may be a table that was corrected between two designs.
        _log.warning("%s: %s.", name, problem)
