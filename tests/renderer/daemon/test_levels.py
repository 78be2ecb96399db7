"""Nothing gets louder by surprise. A constant goes in, so what comes out is the gain."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from filters import Bank, Pose, save_bank
from renderer.config.schema import Config
from renderer.config.tables import Limiter, Listener
from renderer.daemon.memory import Memory
from renderer.daemon.setup import load_setup
from renderer.daemon.signal_path import SignalPath
from renderer.engine.beeps import PEAK_DB
from renderer.listeners.desk import Desk
from tests.renderer.harness import RATE_HZ

BLOCK = 240
BLOCKS_A_SECOND = RATE_HZ // BLOCK
RAMP_BLOCKS = 10  # 50 ms
STEP_DB = 30 / BLOCKS_A_SECOND
INPUT = 1e-3


@pytest.fixture
def wire(tmp_path):
    """wire(gain_db) is a bank that passes two channels to the ears, at that gain."""

    def bank(gain_db=0, right_db=None):
        gains = 10 ** (np.array([gain_db, gain_db if right_db is None else right_db]) / 20)
        path = tmp_path / f"{gain_db},{right_db}.bank"
        filters = np.diag(gains).astype(np.float32)[None, :, :, None]
        save_bank(Bank(filters, np.array([Pose()]), RATE_HZ), path)
        return path

    return bank


def show_of(config):
    return SignalPath(load_setup(config), BLOCK)


def heard_db(show, seconds, level=INPUT):
    """(blocks, ears): each block's peak, over the input's."""
    steady, peaks = np.full((BLOCK, 2), level, np.float32), []
    for _ in range(round(seconds * BLOCKS_A_SECOND)):
        peaks.append(np.abs(show.live.process(steady)).max(axis=0))
        show.changing()
    return 20 * np.log10(np.maximum(np.array(peaks, float) / (level or INPUT), 1e-15))


def reload(show, **changes):
    show.change(load_setup(replace(show.setup.config, **changes)), BLOCK)


def test_gain_rises_by_30_db_a_second_and_falls_at_once(wire):
    show = show_of(Config(wire(), gain_db=-100))
    heard_db(show, 0.1)
    show.listeners[0].set_level(gain_db=20)
    rise_db = heard_db(show, 3)[:, 0]
    time_s = np.arange(1, len(rise_db) + 1) / BLOCKS_A_SECOND
    np.testing.assert_allclose(rise_db, np.minimum(-60 + 30 * time_s, 20), atol=0.03)
    for change, wanted_db in (({"gain_db": -40}, -40), ({"muted": True}, -300)):
        show.listeners[0].set_level(**change)
        assert heard_db(show, 0.06)[-1] == pytest.approx(wanted_db, abs=1e-3)
    show.listeners[0].set_level(muted=False)
    assert heard_db(show, 0.06)[-1] == pytest.approx(-40, abs=1e-3)


@pytest.mark.parametrize(("limit", "after_100_ms_db"), [(math.inf, 20), (100, -30), (1, -39.9)])
def test_a_key_sets_or_lifts_the_limit(wire, limit, after_100_ms_db):
    show = show_of(Config(wire(), gain_db=-40, max_rise_db_s=limit))
    heard_db(show, 0.1)
    show.listeners[0].set_level(gain_db=20)
    assert heard_db(show, 0.1)[-1] == pytest.approx(after_100_ms_db, abs=0.1)


def test_a_gain_that_was_raised_under_mute_is_not_there_at_once(wire):
    show = show_of(Config(wire(), gain_db=-40, mute=True))
    show.listeners[0].set_level(gain_db=0)
    heard_db(show, 2)
    show.listeners[0].set_level(muted=False)
    assert heard_db(show, 0.1)[-1] == pytest.approx(-37, abs=0.1)


def test_the_lower_of_two_caps_holds(wire):
    seats = Listener("a", max_gain_db=-12), Listener("b", max_gain_db=6), Listener("c", gain_db=-9)
    show = show_of(Config(wire(), max_gain_db=-6, listener=seats))
    assert heard_db(show, 0.2).max(axis=0)[::2] == pytest.approx([-12, -6, -9], abs=1e-3)
    for listener in show.listeners:
        listener.set_level(gain_db=20)
    assert heard_db(show, 1).max(axis=0)[::2] == pytest.approx([-12, -6, -6], abs=1e-3)


@pytest.mark.parametrize("through", ["bank", "one ear", "equaliser", "capsule gains"])
@pytest.mark.parametrize("during", ["sound", "silence"])
def test_what_is_20_db_louder_comes_in_as_gain_would(wire, tmp_path, through, during):
    (tmp_path / "eq.txt").write_text("Preamp: 20 dB\nFilter 1: ON PK Fc 1000 Hz Gain 0 dB Q 1\n")
    (tmp_path / "gains.csv").write_text("channel,gain_db\n1,20\n2,20\n")
    change = {
        "bank": {"bank": wire(20)},
        "one ear": {"bank": wire(0, 20)},
        "equaliser": {"headphone_eq": tmp_path / "eq.txt"},
        "capsule gains": {"gains": tmp_path / "gains.csv"},
    }[through]
    show = show_of(Config(wire()))
    heard_db(show, 0.1)
    reload(show, **change)
    silent_s = 0.2 * (during == "silence")
    heard_db(show, silent_s, 0)
    right_db = heard_db(show, 1.2)[:, 1]
    time_s = silent_s + np.arange(1, len(right_db) + 1) / BLOCKS_A_SECOND
    assert (right_db <= 30 * time_s).all()
    assert np.diff(right_db).max() <= STEP_DB + 1e-3
    assert right_db[-1] == pytest.approx(20, abs=1e-3)


def test_a_quieter_bank_is_there_at_once(wire):
    show = show_of(Config(wire()))
    heard_db(show, 0.1)
    reload(show, bank=wire(-30))
    assert heard_db(show, 0.2)[-1] == pytest.approx(-30, abs=1e-3)


def test_a_ceiling_that_goes_up_is_a_rise_too(wire):
    show = show_of(Config(wire(), limiter=Limiter(ceiling_db=-50)))
    assert heard_db(show, 0.2, 0.5)[-1] == pytest.approx(-50 + 6.02, abs=0.01)
    reload(show, limiter=Limiter(ceiling_db=-1))
    rise_db = heard_db(show, 2, 0.5)[:, 0]
    assert (rise_db <= -50 + 6.03 + STEP_DB * np.arange(1, len(rise_db) + 1)).all()
    assert rise_db[-1] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("by_hand", "change", "gain_db", "muted"),
    [
        ({"gain_db": -40}, {"gain_db": -7}, -40, False),
        ({"gain_db": -40}, {"gain_db": 0}, -40, False),
        ({"gain_db": -40}, {"gain_db": -50}, -50, False),
        ({"gain_db": 3}, {}, 3, False),
        ({"gain_db": 3}, {"max_gain_db": -10}, -10, False),
        ({"muted": True}, {"gain_db": -3}, -3, True),
        ({}, {"gain_db": -3, "mute": True}, -3, True),
    ],
)
def test_a_reload_goes_no_higher_than_the_hand(wire, by_hand, change, gain_db, muted):
    show = show_of(Config(wire(), gain_db=-6))
    show.listeners[0].set_level(**by_hand)
    reload(show, **change)
    assert heard_db(show, 0.5)[-1] == pytest.approx(-300 if muted else gain_db, abs=1e-3)
    assert show.listeners[0].gain_db == gain_db


@pytest.mark.parametrize("gain_db", [-20, 0, 20])
def test_the_test_signal_is_one_beep_left_and_two_right_and_never_loud(wire, gain_db):
    show = show_of(Config(wire(), gain_db=gain_db))
    heard_db(show, 0.1, 0)
    show.listeners[0].outlet.beeps.ask(True)
    peaks_db = heard_db(show, 6.5, 0) + 20 * np.log10(INPUT)
    assert peaks_db.max(axis=0) == pytest.approx(PEAK_DB + min(gain_db, 0), abs=0.01)
    assert PEAK_DB <= -30
    starts = np.argwhere(np.diff((peaks_db > -100).astype(int), axis=0, prepend=0) == 1)
    assert "".join("LR"[ear] for _, ear in starts) == "LRR" * 3
    assert not show.listeners[0].outlet.beeps.sounding


class Concert:
    """One listener across restarts, and what may be heard next, worked out from what was heard."""

    def __init__(self, wire, state, random):
        self.wire, self.state, self.random = wire, state, random
        self.config, self.bank_db = Config(wire(), gain_db=-20), 0
        self.hand_db, self.hand_mute, self.last_db = math.inf, False, -20
        self.fading = self.settling = 0
        self.old, self.old_bank_db, self.unsettled_db = self.config, 0, -math.inf
        self.rises = 0
        self.start()

    def start(self):
        self.show = show_of(self.config)
        self.listener = self.show.listeners[0]
        self.memory = Memory(Desk(self.show.listeners), self.state, None, lasting=False)
        self.memory.start()
        self.fading = RAMP_BLOCKS + 1

    def gain(self):
        self.hand_db = float(self.random.choice([-120, 20, *self.random.uniform(-70, 20, 3)]))
        self.listener.set_level(gain_db=self.hand_db)

    def mute(self):
        self.hand_mute = bool(self.random.random() < 0.3)
        self.listener.set_level(muted=self.hand_mute)

    def edit(self):
        self.old, self.old_bank_db, self.unsettled_db = self.config, self.bank_db, -math.inf
        changes = {
            "gain_db": self.random.uniform(-70, 20),
            "max_gain_db": self.random.uniform(-30, 20),
            "mute": bool(self.random.random() < 0.2),
            "bank": self.wire(bank_db := int(self.random.integers(-3, 4)) * 10),
        }
        changes = {key: value for key, value in changes.items() if self.random.random() < 0.5}
        self.bank_db = bank_db if "bank" in changes else self.bank_db
        self.config = replace(self.config, **changes)

    def reload(self):
        while self.settling:
            self.listen(1)
        self.edit()
        self.show.change(load_setup(self.config), BLOCK)
        self.settling = 32  # 100 ms to compare the banks, and 50 ms to fade.

    def restart(self):
        self.memory.close(clean=False)
        if self.settling:  # A crash may undo the fall of a reload that was not over.
            self.last_db = max(self.last_db, self.unsettled_db)
        if self.random.random() < 0.5:
            self.edit()
        self.settling = 0
        self.start()

    def lose_the_device(self):
        self.show.live.fade_in_again()
        self.fading = RAMP_BLOCKS + 1

    def listen(self, blocks):
        assert self.listener.gain_db <= self.hand_db
        assert self.listener.muted or not self.hand_mute
        for now_db in heard_db(self.show, blocks / BLOCKS_A_SECOND, 1e-4).max(axis=1):
            bank_db, cap_db = self.bank_db, self.config.max_gain_db
            if self.settling:
                bank_db, cap_db = max(bank_db, self.old_bank_db), max(cap_db, self.old.max_gain_db)
            allowed_db = max(self.last_db, -60 + bank_db) + STEP_DB
            self.unsettled_db = max(self.unsettled_db + STEP_DB, allowed_db)
            assert now_db <= min(allowed_db, cap_db + bank_db) + 0.02
            if self.listener.muted:  # Unmuting may bring back what was last heard, and no more.
                self.fading = RAMP_BLOCKS + 1
            elif self.fading:
                self.fading, self.last_db = self.fading - 1, allowed_db
            else:
                self.rises += now_db > allowed_db - 0.02
                self.last_db = now_db
            self.settling = max(self.settling - 1, 0)


@pytest.mark.parametrize("seed", range(12))
def test_no_sequence_of_events_rises_too_fast_or_passes_the_cap(wire, tmp_path, seed):
    random = np.random.default_rng(seed)
    concert = Concert(wire, tmp_path / "state.json", random)
    events = ["gain", "gain", "mute", "reload", "restart", "lose_the_device"]
    try:
        for event in random.choice(events, 120):
            getattr(concert, event)()
            concert.listen(random.choice([1, 3, 12, 40, 200]))
    finally:
        concert.memory.close(clean=True)
    assert concert.rises > 50  # The limit was at work.
