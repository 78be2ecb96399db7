import numpy as np
import pytest
import soundfile
from scipy import signal

from filters.arrays.calibration import calibrate
from filters.arrays.spec import load_array
from filters.errors import InputError
from filters.files.audio import Recording
from filters.files.gains import read_gains_db
from filters.geometry.sphere import spiral

RATE_HZ = 8000
ERRORS_DB = np.random.default_rng(0).uniform(-2.5, 1.5, 32)
ERRORS_DB -= ERRORS_DB.mean()


def ambience(directions, seconds=10):
    """Independent noises from far away, at an em32 with the gains ERRORS_DB.

    The pressure is a rigid sphere's series to the first order, from the closed forms
    p_0 = exp(ix) / (1 + ix) and p_1 = 3ix exp(ix) / (2 + 2ix - x²) cos γ, with x = kr.
    """
    rng = np.random.default_rng(1)
    frequencies_hz = np.fft.rfftfreq(seconds * RATE_HZ, 1 / RATE_HZ)[:, None]
    x = 2 * np.pi * frequencies_hz * 0.042 / 343
    sources = np.fft.rfft(rng.normal(size=(seconds * RATE_HZ, len(directions))), axis=0)
    dipoles = sources @ (directions @ load_array("em32").capsules.T)
    spectra = sources.sum(axis=1, keepdims=True) / (1 + 1j * x)
    spectra = spectra + dipoles * 3j * x / (2 + 2j * x - x**2)
    samples = np.fft.irfft(spectra * np.exp(1j * x), axis=0)
    return 0.05 * samples / samples.std() * 10 ** (ERRORS_DB / 20)


@pytest.fixture(scope="module")
def diffuse():
    return ambience(spiral(20))


@pytest.fixture
def estimate(tmp_path):
    def run(samples, array="em32", rate_hz=RATE_HZ):
        soundfile.write(tmp_path / "take.wav", samples, rate_hz, "FLOAT")
        return calibrate(Recording(tmp_path / "take.wav"), load_array(array), "take")

    return run


def test_gains_are_found_in_a_diffuse_field_and_from_one_source(estimate, diffuse):
    for samples in (diffuse, ambience(np.array([[0.6, 0.8, 0]]))):
        result = estimate(samples)
        assert np.abs(result.gains_db + ERRORS_DB).max() < 0.1
        assert not any(result.faults)


def test_wind_hum_and_a_knock_do_not_count_as_gain(estimate, diffuse):
    rng = np.random.default_rng(2)
    samples = diffuse.copy()
    samples[:, :8] += rng.normal(0, 0.025, (len(samples), 8))  # As power, this is a whole dB.
    hum = np.sin(2 * np.pi * 100 * np.arange(len(samples)) / RATE_HZ)
    samples += np.outer(hum, rng.uniform(0, 0.1, 32))
    samples[9000:9200] += np.outer(rng.normal(0, 1, 200), rng.uniform(0, 1, 32))
    result = estimate(samples)
    assert np.abs(result.gains_db + ERRORS_DB).max() < 0.25
    assert not any(result.faults)


def test_gains_are_found_in_a_measured_room(estimate, data):
    """One microphone measured all 50 positions, so the only errors are the ones put in here."""
    path = data / "recordings" / "wdr_control_room_50.sofa"
    responses = Recording(path, rate_hz=RATE_HZ).read(1 << 20)
    rng = np.random.default_rng(3)
    errors_db = rng.uniform(-2, 2, 50)
    samples = signal.fftconvolve(responses, rng.normal(size=(10 * RATE_HZ, 1)), axes=0)
    result = estimate(0.05 * samples / samples.std() * 10 ** (errors_db / 20), str(path))
    left_db = result.gains_db + errors_db - errors_db.mean()
    print(f"left: {left_db.std():.2f} dB RMS, {np.abs(left_db).max():.2f} at most")
    assert left_db.std() < errors_db.std() / 3


def test_the_command_names_faults_and_writes_a_table_that_corrects(binaurald, tmp_path, diffuse):
    samples = diffuse.copy()
    samples[:, 6] = 0
    samples[:, 11] = np.random.default_rng(4).normal(0, 0.2, len(samples))
    samples[:, 19] *= -1
    samples[:, 24] *= 0.1
    samples[5000:5010, 2] = 1
    soundfile.write(tmp_path / "take.wav", np.pad(samples, ((0, 0), (2, 0))), RATE_HZ, "PCM_24")
    options = ["--array", "em32", "--channel-map", "3-34", "-o", tmp_path / "gains.csv"]
    output = binaurald("calibrate", tmp_path / "take.wav", *options).stdout
    notes = {int(line[:7]): line[26:] for line in output.splitlines()[1:33] if line[26:]}
    assert notes == {3: "clipping", 7: "dead", 12: "noisy", 20: "inverted", 25: "weak"}
    assert "--exclude 7,12,20,25" in output
    gains_db = read_gains_db(tmp_path / "gains.csv", 32)
    faulty = [6, 11, 19, 24]
    assert not gains_db[faulty].any()
    assert np.ptp(np.delete(gains_db + ERRORS_DB, faulty)) < 0.2


def test_a_real_recording_needs_no_correction_once_corrected(estimate, data):
    samples, rate_hz = soundfile.read(data / "recordings" / "em32_beach.wav")
    first = estimate(samples, rate_hz=rate_hz)
    assert not any(first.faults)
    assert 0.3 < np.abs(first.gains_db).max() < 3
    second = estimate(samples * 10 ** (first.gains_db / 20), rate_hz=rate_hz)
    assert np.abs(second.gains_db).max() < 0.05


@pytest.mark.parametrize(
    ("samples", "array", "message"),
    [
        (np.zeros((8000, 32)), "em32", "0.2 s of unclipped sound"),
        (np.full((800, 32), 0.1), "em32", "in 0.10 s"),
        (np.ones((8000, 32)), "em32", "these channels clip: 1, 2"),
        (np.random.default_rng(0).normal(0, 0.1, (40_000, 32)), "em32", "% of it shared"),
        (np.zeros((8000, 4)), "ambix:1", "directional"),
    ],
    ids=["silent", "short", "clipped", "unrelated", "ambisonic"],
)
def test_a_recording_that_cannot_tell_is_refused(estimate, samples, array, message):
    with pytest.raises(InputError, match=message):
        estimate(samples, array)
