"""The back end without a device."""

import ctypes

from renderer.audio.null import NullBackend
from renderer.config.schema import Config
from renderer.daemon.setup import load_setup
from renderer.daemon.signal_path import SignalPath
from tests.renderer.harness import (
    RATE_HZ,
    until,
)


def test_blocks_are_rendered_while_another_thread_holds_the_gil(bank):
    show, backend = SignalPath(load_setup(Config(bank=bank)), 128), NullBackend(128, RATE_HZ)
    backend.open()
    backend.start(show.live, 0)
    try:
        before = until(lambda: show.live.state.blocks)
        ctypes.PyDLL(None).usleep(1_000_000)  # PyDLL keeps the GIL; 375 blocks fall due.
        assert show.live.state.blocks - before > 200
    finally:
        backend.close()
