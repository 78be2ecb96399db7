"""What is refused once the banks are read."""

import pytest

from filters import InputError
from renderer.config.schema import Config
from renderer.daemon.setup import load_setup
from renderer.daemon.signal_path import SignalPath


def test_an_engine_too_large_for_memory_is_refused(bank, monkeypatch):
    monkeypatch.setattr("filters.limits.usable_bytes", lambda: 10_000)
    with pytest.raises(InputError, match="the engine needs about"):
        SignalPath(load_setup(Config(bank=bank)), 128)
