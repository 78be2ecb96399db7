"""Real ALSA, where a plug-in offers more channels than the device behind it has.

That device gives noise, and has no clock: it runs as fast as it can, so never in real time here.
"""

import os
import re

import pytest

from tests.renderer.harness import pan_bank, until

NOISE = 'pcm.noise { type file; slave.pcm { type null }; file "/dev/null"; infile "/dev/urandom" }'


@pytest.fixture
def alsa(tmp_path):
    """alsa(kind, channels) gives the options for a process whose "default" is such a plug-in."""

    def options(kind, channels, more=""):
        slave = f"slave {{ pcm noise; channels {channels}; format S16_LE }}"
        (tmp_path / "alsa.conf").write_text(
            f"{NOISE}\npcm.default {{ type {kind}; {slave}; {more} }}"
        )
        own = {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf"), "JACK_DEFAULT_SERVER": "none"}
        return {"env": os.environ | own}

    return options


@pytest.fixture
def wide(tmp_path):
    return [pan_bank(tmp_path / "wide.bank", 32), "--device", "default"]


@pytest.mark.parametrize("channels", [1, 2])
def test_a_plug_counts_for_the_channels_behind_it(binaurald, alsa, wide, channels):
    options = alsa("plug", channels)
    said = binaurald("run", *wide, "--osc-port", 0, "--duration", 0.1, code=2, **options).stderr
    assert f"'default': expected 32 inputs, found {channels}" in said.splitlines()[-1]
    listed = binaurald("devices", **options).stdout
    assert re.search(rf" {channels} +{channels} +\d+ +default \(ALSA", listed)


def test_a_plug_over_enough_channels_plays(binaurald, alsa, wide):
    said = binaurald("run", *wide, "--osc-port", 0, "--duration", 0.1, **alsa("plug", 34)).stderr
    assert "Ready: 32 microphones" in said


@pytest.mark.parametrize(
    ("channels", "routes", "text"),
    [
        (2, "ttable.0.0 1; ttable.1.1 1; ttable.31.0 0", "Only 2 of 32 inputs carry sound"),
        (1, "; ".join(f"ttable.{n}.0 0.25" for n in range(32)), "copies"),
    ],
    ids=["silence", "copies"],
)
def test_channels_that_a_route_makes_up_raise_an_alarm(start, alsa, wide, channels, routes, text):
    """Unlike a plug, a route never tells what is behind it."""
    daemon = start(*wide, **alsa("route", channels, routes))

    def said():
        return [a["what"] for a in daemon.status().get("alarms", []) if a["kind"] == "capsules"]

    until(lambda: any(text in what for what in said()), lambda: f"{text!r} in {said()}")
