"""Finding a card again, in lists of devices as PortAudio gives them on ALSA."""

from types import SimpleNamespace

import pytest

from renderer.audio.devices import find_device
from renderer.audio.errors import Unavailable


@pytest.fixture
def plug(monkeypatch):
    """plug(0, 2) leaves cards of one model under those numbers."""

    def cards(*numbers):
        form = {"hostapi": 0, "max_input_channels": 32, "max_output_channels": 2}
        form["default_samplerate"] = 48_000
        library = SimpleNamespace(
            query_hostapis=lambda: [{"name": "ALSA"}],
            query_devices=lambda: [form | {"name": f"Desk: USB (hw:{n},0)"} for n in numbers],
        )
        monkeypatch.setattr("renderer.audio.devices.sounddevice", lambda: library)

    return cards


@pytest.mark.parametrize("direction", ["input", "output"])
def test_a_card_is_found_under_another_number_and_its_twin_never_stands_in(plug, direction):
    plug(0, 1)
    ours = find_device("hw:0", direction, 2)
    plug(1)
    with pytest.raises(Unavailable, match="not found"):
        find_device(ours, direction, 2)
    for number in (0, 2):
        plug(1, number)
        assert find_device(ours, direction, 2).name == f"Desk: USB (hw:{number},0)"
