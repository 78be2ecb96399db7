import random
import subprocess

import numpy as np
import pytest
import soundfile
from scipy import signal

from filters.errors import InputError
from filters.files.headphone_eq import read_headphone_eq

PRESET = "Preamp: -3 dB\nFilter 1: ON PK Fc 1000 Hz Gain 3.5 dB Q 1.4\n"


def sos(eq):
    return np.insert(eq.sections, 3, 1, axis=1)


def level_db(eq, frequencies_hz, rate_hz=48_000):
    response = signal.freqz_sos(sos(eq), np.array(frequencies_hz, float), fs=rate_hz)[1]
    return 20 * np.log10(np.abs(response) * eq.gain)


@pytest.fixture
def preset(tmp_path):
    def read(content, rate_hz=48_000):
        path = tmp_path / "ParametricEQ.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_headphone_eq(path, rate_hz)

    return read


@pytest.mark.parametrize("seed", range(40))
def test_a_band_has_its_gain_however_it_is_saved(preset, seed):
    rng = random.Random(seed)
    frequency_hz, gain_db = rng.randint(30, 16_000), round(rng.uniform(-12, 12), 1)
    kind, shares = rng.choice([("PK", [0, 1, 0]), ("LSC", [1, 0.5, 0]), ("HSC", [0, 0.5, 1])])
    text = (
        f"Mein Kopfhörer\n\nPreamp: -2.5 dB\nFilter 1: OFF PK Fc 99 Hz Gain 9 dB Q 1\n"
        f"Filter 2: ON {kind} Fc {frequency_hz} Hz Gain {gain_db} dB Q 0.70\n"
    )
    text = rng.choice([str, str.upper, str.lower])(text).replace(".", rng.choice(".,"))
    text = text.replace(" ", rng.choice([" ", "  ", "\t"])).replace(
        "\n", rng.choice(["\r\n", "\n"])
    )
    eq = preset(text.encode(rng.choice(["utf-8-sig", "utf-16", "cp1252"])))
    expected_db = gain_db * np.array(shares) - 2.5
    np.testing.assert_allclose(level_db(eq, [0, frequency_hz, 24_000]), expected_db, atol=1e-6)


def test_a_real_preset_sounds_as_it_does_in_ffmpeg(data, need):
    path = data / "headphones" / "hd650_autoeq.txt"
    names = {"PK": "equalizer", "LSC": "lowshelf", "HSC": "highshelf"}
    bands = [line.split() for line in path.read_text().splitlines()[1:]]
    chain = [f"{names[w[3]]}=f={w[5]}:g={w[8]}:t=q:w={w[11]}:r=f64" for w in bands]
    noise = np.random.default_rng(0).normal(0, 0.05, 4800)
    raw = ["-f", "f64le", "-ar", "48000", "-ac", "1"]
    command = [need("ffmpeg"), "-v", "error", *raw, "-i", "-", "-af", ",".join(chain), *raw, "-"]
    theirs = np.frombuffer(subprocess.check_output(command, input=noise.tobytes()))
    eq = read_headphone_eq(path, 48_000)
    assert eq.gain == pytest.approx(10 ** (-6.1 / 20))
    np.testing.assert_allclose(signal.sosfilt(sos(eq), noise), theirs, atol=1e-8)


@pytest.mark.parametrize(("rate_hz", "sections"), [(44_100, 9), (48_000, 10)])
def test_an_old_preset_gets_a_preamp_and_stays_stable(data, rate_hz, sections):
    eq = read_headphone_eq(data / "headphones" / "hd650_autoeq_2018.txt", rate_hz)
    assert len(eq.sections) == sections
    assert max(np.abs(np.roots([1, *row[3:]])).max() for row in eq.sections) < 1
    assert level_db(eq, np.arange(1, rate_hz // 2), rate_hz).max() == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "probe_hz", "expected_db"),
    [("LP", 1000, -3.01), ("HP", 1000, -3.01), ("LP", 1, 0), ("HP", 23_999, 0)],
)
def test_passes_are_butterworth_without_a_q(preset, kind, probe_hz, expected_db):
    eq = preset(f"Filter: ON {kind} Fc 1 kHz")
    assert level_db(eq, [probe_hz]) == pytest.approx(expected_db, abs=0.01)


def test_a_width_in_octaves_lies_between_the_half_gain_points(preset):
    eq = preset("Preamp: 0 dB\nFilter 1: ON PK Fc 200 Hz Gain 6 dB BW Oct 2")
    np.testing.assert_allclose(level_db(eq, [100, 400]), 3, atol=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Include: other.txt\n" + PRESET, "line 1: expected a line of ParametricEQ.txt"),
        ("GraphicEQ: 20 -1 40 2", "line 1: expected a frequency and a gain"),
        ("GraphicEQ: 800 -1; 1.000 2", "between thousands"),
        ("GraphicEQ: 20 -1\n" * 9, "8 GraphicEQ lines"),
        ("Channel: X\n" + PRESET, "expected the channel L, R or all"),
        ("Channel: R\nPreamp: -90 dB", "sound for both ears"),
        (PRESET.replace("PK", "XY"), "filter type"),
        (PRESET.replace("Q 1.4", "Q 0"), "a Q of 0.01 to 100"),
        (PRESET.replace(" Q 1.4", ""), "expected a Q"),
        (PRESET.replace("1000", "1.000"), "between thousands"),
        (PRESET.replace("Filter", "Fliter"), "line 2"),
        (PRESET + "Filter: ON PK Fc 50 Hz Gain 0 dB Q 1\n" * 64, "at most 64"),
        ("frequency,raw\n20,1\n", "found none"),
    ],
)
def test_a_bad_preset_is_refused(preset, text, message):
    with pytest.raises(InputError, match=message):
        preset(text)


def test_a_damaged_preset_is_refused_or_is_stable_and_not_loud(preset, damaged):
    refused = 0
    for content in damaged(PRESET.encode(), 300):
        try:
            eq = preset(content)
        except InputError:
            refused += 1
            continue
        assert eq.gain <= 10
        assert all(np.abs(np.roots([1, *row[3:]])).max() < 1 for row in eq.sections)
    assert 0 < refused < 300


@pytest.mark.parametrize("rate_hz", [44_100, 48_000, 96_000])
def test_a_wav_filter_keeps_its_response_and_its_ears_at_any_rate(data, rate_hz):
    path = data / "headphones" / "hd650_ku100.wav"
    eq = read_headphone_eq(path, rate_hz)
    assert (eq.fir.dtype, eq.sections.shape, eq.gain) == (np.float32, (0, 5), 1)
    probes_hz = np.geomspace(20, 19_000, 200)
    for ours, original in zip(eq.fir, soundfile.read(path)[0].T, strict=True):
        found = signal.freqz(ours, worN=probes_hz, fs=rate_hz)[1]
        wanted = signal.freqz(original, worN=probes_hz, fs=48_000)[1]
        assert np.abs(20 * np.log10(np.abs(found / wanted))).max() < 0.05


def test_a_mono_filter_serves_both_ears(tmp_path):
    soundfile.write(tmp_path / "eq.wav", [0.5, 0.25], 48_000, "FLOAT")
    assert read_headphone_eq(tmp_path / "eq.wav", 48_000).fir.tolist() == [[0.5, 0.25]] * 2


@pytest.mark.parametrize(
    ("taps", "message"),
    [
        ([[1, 0]], "both ears, found .* and -inf dB"),
        ([[1, np.nan]], "NaN"),
        ([[1, 0, 0, 1]], "found 4 channels"),
        (np.zeros(70_000), "65536 taps"),
    ],
)
def test_a_bad_wav_filter_is_refused(tmp_path, taps, message):
    soundfile.write(tmp_path / "eq.wav", np.array(taps, float), 48_000, "FLOAT")
    with pytest.raises(InputError, match=message):
        read_headphone_eq(tmp_path / "eq.wav", 48_000)


def ear_db(eq, ear, frequencies_hz):
    sections, gain = eq.of_ear(ear)
    response = np.full(len(frequencies_hz), gain, complex)
    for b0, b1, b2, a1, a2 in sections:
        response *= signal.freqz([b0, b1, b2], [1, a1, a2], np.array(frequencies_hz), fs=48_000)[1]
    if eq.fir is not None:
        response *= signal.freqz(eq.fir[ear], worN=np.array(frequencies_hz), fs=48_000)[1]
    return 20 * np.log10(np.abs(response))


@pytest.mark.parametrize("scale", [10**1.5, 32767, 2**31, 1e-5])
def test_a_wav_filter_at_any_level_is_scaled_and_keeps_its_balance(tmp_path, caplog, scale):
    taps = np.array([[0.75, 0.5], [0.25, 0]])
    soundfile.write(tmp_path / "eq.wav", scale * taps, 48_000, "FLOAT")
    np.testing.assert_allclose(read_headphone_eq(tmp_path / "eq.wav", 48_000).fir, taps.T, 1e-6)
    assert f"{20 * np.log10(scale):+.1f} dB: scaling it to 0 dB" in caplog.text


def test_a_loud_preset_is_scaled_too(preset, caplog):
    assert level_db(preset(PRESET.replace("-3", "25")), [1000]) == pytest.approx(0, abs=1e-6)
    assert "+28.5 dB: scaling" in caplog.text


@pytest.mark.parametrize("seed", range(8))
def test_a_graphic_eq_has_its_gains_at_and_between_its_points(preset, seed):
    rng = np.random.default_rng(seed)
    hz = np.geomspace(20, 19_871, rng.choice([6, 31, 127])).round()
    gains_db = np.cumsum(rng.normal(0, 8 / len(hz) ** 0.7, len(hz)))
    gains_db = (gains_db - gains_db.max()).round(1)
    text = "GraphicEQ: " + "; ".join(f"{f:g} {g:g}" for f, g in zip(hz, gains_db, strict=True))
    eq = preset((text.replace(".", ",") if seed % 2 else text).encode("utf-16"))
    np.testing.assert_allclose(ear_db(eq, 0, hz), gains_db, atol=0.2)
    between_db = ear_db(eq, 1, np.sqrt(hz[1:] * hz[:-1]))
    np.testing.assert_allclose(between_db, (gains_db[1:] + gains_db[:-1]) / 2, atol=0.2)
    assert np.abs(eq.fir[0]).argmax() < 8


def test_each_ear_takes_its_own_lines(preset):
    left, right = "Filter: ON PK Fc 1000 Hz Gain -6 dB Q 1\n", "GraphicEQ: 100 0; 3000 3\n"
    both, other = "Filter: ON HSC Fc 5000 Hz Gain 2 dB\n", "Channel: C SUB\nPreamp: 9 dB\n"
    eq = preset(
        f"Preamp: -3 dB\nChannel: L\n{left}Channel: 2\nPreamp: -1 dB\n{right}{other}"
        f"Channel: L R\n{both}"
    )
    probes_hz = [50.0, 1000, 3000, 9000]
    for ear, own in enumerate([f"Preamp: -3 dB\n{left}", f"Preamp: -4 dB\n{right}"]):
        alone_db = ear_db(preset(own + both), ear, probes_hz)
        np.testing.assert_allclose(ear_db(eq, ear, probes_hz), alone_db, atol=1e-4)


def test_a_damaged_graphic_eq_is_refused_or_is_not_loud(preset, damaged):
    refused = 0
    for content in damaged(b"Channel: R\nGraphicEQ: 500 0; 8000 -3.5\n", 40):
        try:
            assert ear_db(preset(content), 1, np.geomspace(20, 20_000, 99)).max() < 20.2
        except InputError:
            refused += 1
    assert 0 < refused < 40
