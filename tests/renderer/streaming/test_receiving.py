"""A remote listener, whose server changes its stream or drops the connection."""

import threading
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from filters import open_bank
from filters.files.sound.routing import Wanted
from renderer.config.tables import Input, Stream
from renderer.streaming.codec import encode
from renderer.streaming.plan import receiving_job, sending_job
from renderer.streaming.receiver import Receiver
from tests.renderer.harness import RATE_HZ, clicks, pan_bank, tone, until
from tests.renderer.streaming.servers import request_head, web


@pytest.fixture
def encoded(tmp_path):
    def make(name, sound, codec="opus"):
        bank = open_bank(pan_bank(tmp_path / "sender.bank", sound.shape[1], name=name))
        job = sending_job(Stream("tcp://127.0.0.1:1", "array", codec=codec), bank)
        encode(replace(job, url=str(tmp_path / "sent")), np.array_split(sound, 10))
        return (tmp_path / "sent").read_bytes()

    return make


@pytest.fixture
def receive(serve):
    """receive(*bodies) serves one to each connection, and gives the receiver after the last."""
    done = threading.Event()

    def run(*bodies):
        left, asked_again = list(bodies), threading.Event()

        def talk(connection):
            if left:
                return web(left.pop(0))(connection)
            request_head(connection)
            asked_again.set()
            return done.wait()

        settings = Input(f"http://127.0.0.1:{serve(talk).port}/a", buffer_ms=500)
        job = receiving_job(settings, RATE_HZ)
        with closing(
            Receiver(settings, job, Wanted(4), {"BINAURALD_ARRAY": "ours"}, 480)
        ) as receiver:
            until(asked_again.is_set)
            return receiver

    yield run
    done.set()


def test_each_link_of_a_chain_is_checked_before_it_plays(encoded, receive):
    quiet = encoded("ours", tone(0.2, amplitude=0.01)), encoded("ours", tone(0.2, amplitude=0.01))
    receiver = receive(b"".join([*quiet, encoded("theirs", tone(0.2, amplitude=0.5))]))
    ring = receiver.source.ring
    assert np.abs(ring.copy(0, ring.written)).max() < 0.02
    assert ring.written == pytest.approx(0.4 * RATE_HZ, abs=960)
    assert receiver.status().error == "expected the bank's array 'ours', found 'theirs'"


def test_a_link_with_other_channels_does_not_play(encoded, receive):
    other = encoded("ours", tone(0.2, 2, amplitude=0.5))
    receiver = receive(encoded("ours", tone(0.2, amplitude=0.01)) + other, other)
    ring = receiver.source.ring
    assert np.abs(ring.copy(0, ring.written)).max() < 0.02
    assert receiver.status().error == "expected the array's 4 channels, found 2"


def test_a_new_connection_is_not_spliced_to_the_buffered_end_of_the_last(encoded, receive):
    first, second = tone(1)[:14_412], tone(1)  # The first ends on a crest.
    bridge = receive(encoded("ours", first, "wavpack"), encoded("ours", second, "wavpack")).source
    start_ns = bridge.ring.state.origin_ns.load()
    ears = [bridge.read(480, start_ns + step * 10**7)[:, 0].copy() for step in range(130)]
    assert clicks(np.concatenate(ears)) < 1e-3
    assert np.abs(ears[-1]).max() > 0.24
    assert bridge.status().gaps == 1
