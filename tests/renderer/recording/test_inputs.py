"""The commands, with inputs that are not plain microphones."""

import logging

import numpy as np
import pytest
import soundfile
from scipy import signal

from filters import Bank, InputError, Pose, design_bank, open_bank, save_bank
from filters.files.headphone_eq import read_headphone_eq
from renderer.cli import commands
from renderer.config.file import load_config
from renderer.daemon.setup import load_setup
from renderer.daemon.signal_path import SignalPath
from tests.filters import takes
from tests.filters.takes import FIRST, fuma, n3d, sn3d, tones, wave, write
from tests.renderer.harness import LIMITER_FRAMES, RATE_HZ, convolved, error_db

FILTERS = np.random.default_rng(0).normal(0, 0.1, (1, 2, 4, 16)).astype(np.float32)
EARS = convolved(FIRST, FILTERS[0])
PER_EAR = (
    "Preamp: -3 dB\nChannel: L\nFilter: ON PK Fc 1000 Hz Gain -6 dB Q 1\n"
    "Channel: R\nPreamp: -2 dB\nGraphicEQ: 500 0; 4000 -9\n"
)


@pytest.fixture(autouse=True)
def _banks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = {"array": {"name": "ambix:1", "model": "ambisonic", "order": 1}}
    save_bank(Bank(FILTERS, np.array([Pose()]), RATE_HZ, made), "foa.bank")
    encoder = np.ones((4, 4, 3), np.float32)
    save_bank(Bank(FILTERS, np.array([Pose()]), RATE_HZ, encoder=encoder), "via.bank")


def run(command, bank, source, *options):
    commands().main(
        [command, bank, *map(str, [source, "out.wav", *options])], standalone_mode=False
    )
    return soundfile.read("out.wav")[0]


@pytest.mark.parametrize("bank", ["foa.bank", "via.bank"])
def test_render_and_encode_take_each_convention(tmp_path, bank):
    for source, *options in (
        [takes.amb(tmp_path / "a.amb", wave(fuma))],
        [write(tmp_path / "fuma.wav", wave(fuma)), "--ambisonics", "FuMa"],
        [write(tmp_path / "n3d.wav", wave(n3d)), "--ambisonics", "n3d"],
    ):
        assert error_db(run("render", bank, source, *options), EARS) < -100
        assert error_db(run("encode", bank, source, *options), FIRST) < -100


def test_head_locked_stereo_goes_straight_to_the_ears_and_through_encode(tmp_path):
    source = write(tmp_path / "a.wav", np.hstack([wave(fuma), tones(2)]))
    truth = EARS + np.pad(tones(2), ((0, 15), (0, 0)))
    assert error_db(run("render", "foa.bank", source, "--ambisonics", "fuma"), truth) < -100
    encoded = run("encode", "foa.bank", source, "--ambisonics", "fuma")
    assert error_db(encoded, np.hstack([FIRST, tones(2)])) < -100
    (tmp_path / "out.wav").unlink()
    with pytest.raises(InputError, match=r"head-locked stereo too.*--channel-map 1-4"):
        run("publish", "foa.bank", source)


def test_the_daemon_plays_head_locked_stereo_and_each_ears_equaliser(start, tmp_path):
    source = write(tmp_path / "a.wav", np.hstack([FIRST, tones(2)]))
    (tmp_path / "eq.txt").write_text(PER_EAR)
    options = ["--input", source, "--headphone-eq", "eq.txt", "--record", "ears.wav"]
    start("foa.bank", "--backend", "null", *options).finish()
    rendered = run("render", "foa.bank", source, "--headphone-eq", "eq.txt")
    live = soundfile.read("ears.wav")[0][LIMITER_FRAMES:]
    assert error_db(live[4000:12_000], rendered[4000:12_000]) < -100


@pytest.mark.parametrize(("convention", "pattern"), [("fuma", fuma), ("n3d", n3d)])
def test_a_devices_ambisonics_is_converted_in_the_callback(tmp_path, convention, pattern):
    (tmp_path / "a.toml").write_text(f'bank = "via.bank"\n[input]\nambisonics = "{convention}"\n')
    path = SignalPath(load_setup(load_config(tmp_path / "a.toml")), 128)
    path.listeners[0].outlet.fader.ask(0, True)
    ears = path.live.process(wave(pattern))[LIMITER_FRAMES:]
    assert error_db(ears[4000:], EARS[4000 : len(ears)]) < -100


def test_render_has_a_gain_and_an_equaliser(tmp_path):
    source, fir = (
        write(tmp_path / "a.wav", FIRST),
        np.random.default_rng(1).normal(0, 0.02, (700, 2)),
    )
    assert error_db(run("render", "foa.bank", source, "--gain", -6), EARS * 10**-0.3) < -100
    found = run("render", "foa.bank", source, "--headphone-eq", write(tmp_path / "eq.wav", fir))
    assert error_db(found, signal.fftconvolve(EARS, fir, axes=0)) < -100
    (tmp_path / "eq.txt").write_text(PER_EAR)
    eq = read_headphone_eq("eq.txt", RATE_HZ)
    left = 10**-0.15 * signal.sosfilt(np.insert(eq.sections, 3, 1, axis=1), EARS[:, 0])
    right = 10**-0.25 * np.convolve(EARS[:, 1], eq.fir[1])[: len(left)]
    found = run("render", "foa.bank", source, "--headphone-eq", "eq.txt")
    assert error_db(found[: len(left)], np.column_stack([left, right])) < -90
    for gain in ("21", "nan"):
        with pytest.raises(InputError, match="gain: expected -120 to 20 dB"):
            run("render", "foa.bank", source, "--gain", gain)


def test_a_log_on_another_clock_turns_the_head(bank, tone_file, tmp_path, caplog):
    (tmp_path / "log.csv").write_text("time,yaw\n5231,0\n5231.5,90\n")
    ears = run("render", str(bank), tone_file, "--poses", "log.csv")
    np.testing.assert_allclose(ears[:24_000].max(axis=0), [0.125, 0.125], atol=1e-5)
    np.testing.assert_allclose(ears[25_000:].max(axis=0), [0.025, 0.225], atol=1e-5)
    assert caplog.records[0].levelno == logging.WARNING


@pytest.mark.parametrize(
    ("array", "pattern", "mount", "as_seen", "method"),
    [
        ("h3vr", takes.cardioids, "upside-down", lambda x, y, z: [x, -y, -z], "emagls2"),
        ("ambix:1", sn3d, "end-fire", lambda x, y, z: [-z, y, x], "magls"),
    ],
)
def test_a_mounted_array_sounds_as_an_upright_one(
    tmp_path, ku100, array, pattern, mount, as_seen, method
):
    def heard(direction, **options):
        poses = [Pose.from_ypr(40, 10, 0)]
        made = design_bank(array, hrtf=ku100, method=method, orientations=poses, taps=64, **options)
        save_bank(made, "a.bank")
        assert open_bank("a.bank").channels == 4
        return run("render", "a.bank", write(tmp_path / "a.wav", wave(pattern, 4, direction)))

    turned = heard(np.array(as_seen(*takes.LEFT_AND_UP)), mount=mount)
    assert error_db(turned, heard(takes.LEFT_AND_UP)) < -60
