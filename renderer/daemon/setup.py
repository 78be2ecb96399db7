"""A config with its files read and checked against each other: all that can fail before audio."""

import logging
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from filters.bank import Bank, open_bank
from filters.bank.ambix import for_encoded_input
from filters.bank.array_tags import NAME_TAG, array_mismatch, array_tags
from filters.bank.gains import gains_for
from filters.bank.provenance import ArrayRecord, array_record
from filters.bank.wanted import wanted_by
from filters.errors import InputError
from filters.files.audio import Recording
from filters.files.channels import parse_channel_map
from filters.files.headphone_eq import HeadphoneEq, read_headphone_eq
from filters.files.sound.label import Label
from filters.files.sound.routing import Wanted, route
from renderer.config.schema import Config
from renderer.config.tables import Listener
from renderer.daemon.checks import check_config
from renderer.daemon.loudness import loudness_db
from renderer.publishing.page import check_player
from renderer.publishing.plan import Publication, plan_publication
from renderer.publishing.site import Site
from renderer.recording.input_file import is_encoded, open_recording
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
    publication: Publication | None = field(default=None, repr=False)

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

    @property
    def wanted(self) -> Wanted:
        return wanted_by(self.seats[0].bank, self.config.input.ambisonics, self.channel_map)

    def device_conversion(self) -> tuple[list[int], np.ndarray] | None:
        """How `Live` makes AmbiX of a device's Ambisonics. Files and streams convert their own."""
        if self.config.input.source or self.config.input.ambisonics in (None, "ambix"):
            return None
        routing = route("input", self.channels, Label(), replace(self.wanted, channel_map=None))
        assert routing.gains is not None
        return routing.picks, routing.gains

    def open_input_file(self, quiet: bool = False) -> Recording:
        path, ambisonics = Path(self.config.input.source or ""), self.config.input.ambisonics
        recording = open_recording(path, self.seats[0].bank, self.channel_map, ambisonics, quiet)
        if not recording.frames:
            recording.close()
            raise InputError(f"recording {path}: expected sound, found no frames")
        return recording


def load_setup(
    settings: Config, disks_may_come: bool = False, running: Setup | None = None
) -> Setup:
    """What ``running`` publishes goes on as it is."""
    check_config(settings, disks_may_come)
    feed = settings.broadcast_feed()
    on_air = [Listener("broadcast", feed.bank, feed.gain_db, feed.mute)] if feed else []
    seats = _load_seats(settings.listeners() + on_air, settings)
    broadcast = seats.pop() if feed else None
    bank, spec, inputs = seats[0].bank, settings.audio.channel_map, settings.jack.inputs
    if isinstance(inputs, tuple) and len(inputs) != bank.channels:
        raise InputError(
            f"jack.inputs: expected the bank's {bank.channels} ports, found {len(inputs)}"
        )
    banks = [seat.bank for seat in [*seats, *filter(None, [broadcast])]]
    publication, published = (
        (running.publication, []) if running else _publication(settings, bank, disks_may_come)
    )
    ambisonics = publication.sound if publication else None
    setup = Setup(
        settings,
        seats,
        None
        if spec is None
        else parse_channel_map(spec, bank.channels, bool(settings.input.source)),
        gains_for(settings.gains, banks + published),
        [sending_job(stream, bank, ambisonics) for stream in settings.stream],
        receiving_job(settings.input, bank.rate_hz) if settings.input.is_stream else None,
        broadcast,
        publication,
    )
    _ = setup.wanted, setup.device_conversion()  # Both may refuse.
    return setup


def _publication(
    settings: Config, first: Bank, disks_may_come: bool
) -> tuple[Publication | None, list[Bank]]:
    table = settings.publishing()
    if not table or not table.bank:
        if settings.publish:
            _log.warning("Nothing is published: that needs --publish, or publish.folder.")
        return None, []
    bank, name = open_bank(table.bank), f"bank {table.bank}"
    publication = plan_publication(table, bank, name, _is_encoded(bank, settings))
    _check_same_array(_for_the_input(bank, name, settings), first, name)
    if table.folder:
        check_player()
        if table.folder.parent.exists() or not disks_may_come:
            Site(table.folder).check(live=True)
    return publication, [bank]


def _is_encoded(bank: Bank, settings: Config) -> bool:
    path = Path(settings.input.source or "") if settings.input.is_file else None
    return is_encoded(path, bank, settings.input.ambisonics)


def _for_the_input(bank: Bank, name: str, settings: Config) -> Bank:
    encoded = _is_encoded(bank, settings)
    return for_encoded_input(bank, name, bool(settings.gains)) if encoded else bank


def _load_seats(listeners: list[Listener], settings: Config) -> list[Seat]:
    banks: dict[Path, Bank] = {}
    seats: list[Seat] = []
    for listener in listeners:
        if listener.bank is None:
            raise InputError(
                "expected a bank, as an argument or as 'bank' in the config; found none. "
                "'binaurald design' makes one"
            )
        if (path := listener.bank.resolve()) not in banks:
            name = f"bank {listener.bank}"
            banks[path] = _for_the_input(open_bank(listener.bank), name, settings)
            if seats:
                _check_same_array(banks[path], seats[0].bank, name)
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
