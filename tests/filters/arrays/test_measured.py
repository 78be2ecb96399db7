"""An array known only by its responses: twelve capsules on a simulated ellipsoid."""

import ellipsoid
import numpy as np
import pytest

from filters import InputError, Pose, evaluate_bank
from filters.arrays.layout import bearings
from filters.arrays.spec import load_array
from filters.geometry.sphere import spiral
from filters.quality import metrics

CAPSULES = spiral(12)
MEASURED = spiral(300)


@pytest.fixture(scope="module")
def irs(head):
    """In the measured directions, and in the HRTF's, which are others."""
    return np.split(ellipsoid.responses(CAPSULES, np.vstack([MEASURED, head.directions])), [300])


@pytest.fixture(scope="module")
def path(irs, tmp_path_factory):
    """As measurements are: late and quiet."""
    path = tmp_path_factory.mktemp("measured") / "head.sofa"
    ellipsoid.write_sofa(path, 0.01 * np.pad(irs[0], ((0, 0), (0, 0), (150, 0))), MEASURED)
    return path


def test_responses_are_interpolated_without_the_measurements_delay_and_level(path, irs, head):
    array = load_array(path)
    for index in (2, 8, 20):
        found, truth = (
            array.steering(head.directions)(250.0 * index),
            np.fft.rfft(irs[1])[..., index],
        )
        factor = np.vdot(truth, found) / np.vdot(truth, truth)
        assert np.linalg.norm(found - factor * truth) < 0.01 * np.linalg.norm(found)
        assert abs(factor) == pytest.approx(1, abs=0.05)
        lag = np.angle(factor * np.exp(-2j * np.pi * index * ellipsoid.LEAD / ellipsoid.TAPS))
        assert abs(lag) / (2 * np.pi * 250 * index) < 50e-6


def test_capsules_are_located_by_their_responses(path):
    positions_m = load_array(path).positions_m
    assert np.vecdot(bearings(positions_m), CAPSULES).min() > np.cos(np.radians(15))
    np.testing.assert_allclose(np.linalg.norm(positions_m, axis=1), 0.09, atol=0.025)


@pytest.mark.parametrize(
    "method", ["robust", "emagls", "emagls2", "bsm", "bsm-magls", "imagls", "xma"]
)
def test_end_to_end_methods_work_on_the_true_responses(quick, path, irs, head, method, brief):
    filters = quick(path, method, rate_hz=8000).filters[0]
    frequencies_hz = np.fft.rfftfreq(128, 1 / 8000)
    ears = np.einsum("dqf,eqf->fde", np.fft.rfft(irs[1], 256)[..., :65], np.fft.rfft(filters, 128))
    target, bands = (
        head.spectra(frequencies_hz),
        metrics.gammatone_bands(frequencies_hz, (200, 1000)),
    )
    errors_us = np.subtract(*(metrics.itd_us(x, frequencies_hz) for x in (ears, target)))
    errors_db = np.subtract(*(metrics.band_levels_db(x, bands) for x in (ears, target)))
    assert np.abs(errors_us).mean() < 60
    assert np.abs(errors_db).mean() < 1


def test_a_measured_array_gives_a_continuous_bank(quick, path, head):
    bank = quick(path, "emagls2", orientations="sphere", pose_order=3, rate_hz=8000)
    found = evaluate_bank(bank, [Pose.from_ypr(100, 40, -160)], hrtf=head).mean()
    assert found["itd_error_us"] < 100
    assert found["smr_error_db"] < 2


def test_what_does_not_suit_a_measured_array_is_refused(quick, path, irs, tmp_path):
    with pytest.raises(InputError, match=r"measured responses; these methods fit it: robust.*xma"):
        quick(path, "magls")
    with pytest.raises(InputError, match=r"measured at 16000 Hz.*found 48000"):
        quick(path, "bsm", rate_hz=48_000)
    frontal = MEASURED[:, 0] > 0.5
    ellipsoid.write_sofa(tmp_path / "front.sofa", irs[0][frontal], MEASURED[frontal])
    with pytest.raises(InputError, match="expected sources all around"):
        load_array(tmp_path / "front.sofa")


def saved_as(write_sofa, path, responses, axes="MRN"):
    variables = {
        "Data.IR": (responses, {}, tuple(axes)),
        "Data.SamplingRate": 16_000,
        "SourcePosition": (2 * MEASURED, {"Type": "cartesian", "Units": "metre"}),
    }
    return write_sofa(path, variables, SOFAConventions="GeneralFIR")


@pytest.mark.parametrize("axes", ["MNR", "NRM", "RMN"])
def test_axes_in_another_order_are_read_by_their_labels(write_sofa, tmp_path, irs, axes):
    right = load_array(saved_as(write_sofa, tmp_path / "a.sofa", irs[0]))
    turned = np.einsum(f"MRN->{axes}", irs[0])
    found = load_array(saved_as(write_sofa, tmp_path / "b.sofa", turned, axes))
    np.testing.assert_allclose(found.irs, right.irs)


@pytest.mark.parametrize("receivers", [4, 12])
@pytest.mark.parametrize("axes", ["MNR", "NRM", "NMR"])
def test_responses_that_were_reshaped_are_refused(write_sofa, tmp_path, irs, axes, receivers):
    right = irs[0][:, :receivers]
    mixed = np.einsum(f"MRN->{axes}", right).reshape(right.shape)
    mixed = mixed + np.random.default_rng(0).normal(0, 1e-4, right.shape)
    with pytest.raises(InputError, match="arrival times that fit an array"):
        load_array(saved_as(write_sofa, tmp_path / "a.sofa", mixed))


def test_jitter_and_one_dead_capsule_are_no_reason_to_refuse(write_sofa, tmp_path, irs, caplog):
    rng = np.random.default_rng(0)
    padded = np.pad(irs[0], ((0, 0), (0, 0), (9, 9)))
    responses = np.array([np.roll(each, rng.integers(-4, 5), axis=1) for each in padded])
    responses[:, 6] = rng.normal(0, 1e-4, responses[:, 6].shape)
    assert load_array(saved_as(write_sofa, tmp_path / "a.sofa", responses)).channels == 12
    assert "receivers 7 fit no place" in caplog.text


def test_real_heads_pass_as_arrays(data, caplog):
    for name in ("ku100_l2702", "ku100_horizontal", "sparse_38", "cipic_003_delay_field"):
        assert load_array(data / "hrtf" / f"{name}.sofa").channels == 2
    assert not caplog.text
