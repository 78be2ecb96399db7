"""What each method promises, on small problems."""

import numpy as np
import pytest

from filters import Pose, evaluate_bank
from filters.arrays.spec import load_array
from filters.design.methods.catalogue import METHODS
from filters.design.methods.mitigations import order_weights, spherical_head_gains
from filters.hrtf.default import load_hrtf
from filters.hrtf.spherical_head import spherical_head
from filters.quality import metrics
from filters.quality.at_pose import Reference, evaluate_pose

FRONT = Pose()
TILTED = Pose.from_ypr(50, -30, 140)


def measure(bank, head, pose=FRONT):
    return evaluate_bank(bank, [pose], hrtf=head).mean()


@pytest.mark.parametrize("method", [m for m in METHODS if m not in ("imagls", "robust")])
def test_every_method_follows_the_head(quick, head, method):
    """A wrong sign or order of any angle puts the ITD off by hundreds of microseconds."""
    array, pose = (
        ("ema:17:0.0875", Pose.from_ypr(50)) if method == "ema" else ("lebedev:26:0.0875", TILTED)
    )
    bank = quick(array, method, orientations=[pose], rate_hz=8000)
    assert measure(bank, head, pose)["itd_error_us"] < 80


@pytest.mark.parametrize(
    ("array", "method"),
    [("zm1", "magls"), ("zm1", "emagls"), ("ema:5:0.05", "ema"), ("ambeo", "xma")],
)
def test_a_continuous_bank_of_turning_harmonics_is_exact(quick, array, method):
    sphere, single = (
        quick(array, method, orientations=o, rate_hz=8000) for o in ("sphere", [TILTED])
    )
    error = sphere.filters_at(TILTED) - single.filters[0]
    assert np.abs(error).max() < 1e-5 * np.abs(single.filters).max()


def test_a_grid_solved_in_batches_is_the_same(quick, monkeypatch):
    options = {"orientations": "yaw:45", "rate_hz": 8000, "coherent": False}
    whole = quick("ema:5:0.05", "emagls2", **options).filters
    monkeypatch.setattr("filters.design.methods.magls.POSES_PER_BATCH", 3)
    batched = quick("ema:5:0.05", "emagls2", **options).filters
    np.testing.assert_allclose(batched, whole, atol=1e-4 * np.abs(whole).max())


def test_four_cardioids_decode_as_the_first_order_that_they_stand_for(quick, head):
    tetrahedron, ambisonics = (
        measure(quick(array, "ls", orientations=[TILTED], rate_hz=8000), head, TILTED)
        for array in ("ambeo", "ambix:1")
    )
    assert tetrahedron["itd_error_us"] == pytest.approx(ambisonics["itd_error_us"], abs=30)
    assert tetrahedron["band_error_db"] == pytest.approx(ambisonics["band_error_db"], abs=1)


def test_coherent_neighbours_do_not_cancel_across_the_seam(quick, hrirs):
    options = {"hrtf": hrirs, "orientations": "yaw:5"}
    apart, together = (
        quick("ema:7:0.0875", "emagls", coherent=c, **options) for c in (False, True)
    )
    poses = [Pose.from_ypr(yaw_deg) for yaw_deg in (-5, 175)]
    apart, together = (evaluate_bank(bank, poses, hrtf=hrirs) for bank in (apart, together))
    assert together.worst()["crossfade_dip_db"] < 0.5 < apart.worst()["crossfade_dip_db"]
    assert together.mean()["smr_error_db"] < apart.mean()["smr_error_db"] + 0.2


@pytest.mark.parametrize(("array", "method"), [("ambix:1", "ls"), ("glasses", "bsm-magls")])
def test_the_covariance_constraint_restores_a_diffuse_fields_coherence(quick, head, array, method):
    reference = Reference(head, 16_000, 256)

    def misfit(covariance):
        bank = quick(array, method, covariance=covariance, taps=256)
        ears = evaluate_pose(bank, load_array(array), reference, Pose()).ears
        have, want = (
            np.einsum("fka,k,fkb->fab", x.conj(), reference.areas, x)[20:400]
            for x in (ears, reference.spectra)
        )
        return np.linalg.norm(have - want) / np.linalg.norm(want)

    assert misfit(True) < 0.07 < misfit(False) / 2


def test_order_weights_have_their_published_values():
    np.testing.assert_allclose(order_weights("max-re", 3), [1, 0.861, 0.612, 0.305], atol=2e-3)
    np.testing.assert_allclose(order_weights("taper", 5), [1, 1, 1, 1, 0.75, 0.25])
    np.testing.assert_allclose(order_weights("none", 2), 1)


def test_the_spherical_head_filter_rises_only_where_orders_are_missing():
    gains = spherical_head_gains(np.array([0.0, 500, 5000, 15_000]), np.ones(4))
    np.testing.assert_allclose(gains[:2], 1, atol=1e-3)
    assert 1.5 < gains[2] < gains[3]


@pytest.mark.parametrize(
    ("array", "options"),
    [
        ("ambix:3", {"eq": "spherical-head", "weighting": "taper"}),
        ("zm1", {"eq": "diffuse-field", "weighting": "max-re", "decoder": "loudspeakers"}),
    ],
)
def test_equalisers_restore_the_diffuse_field(quick, head, array, options):
    plain, equalised = (
        quick(array, "smatbin", taps=256, **o) for o in (options | {"eq": "none"}, options)
    )
    assert measure(equalised, head)["diffuse_field_error_db"] < 0.7
    assert measure(plain, head)["diffuse_field_error_db"] > 2


def test_virtual_loudspeakers_sum_their_own_hrtfs(quick):
    """An omnidirectional field is the mean of the six loudspeakers' HRTFs."""
    bank = quick(
        "ambix:1", "smatbin", decoder="loudspeakers", hrtf=(full := spherical_head()), taps=256
    )
    on_axes = np.abs(full.directions).max(axis=1) > 0.99999
    expected = full.spectra(np.fft.rfftfreq(256, 1 / 16_000))[:, on_axes].mean(axis=1)
    found = np.fft.rfft(bank.filters[0, :, 0]).T
    np.testing.assert_allclose(np.abs(found[:100]), np.abs(expected[:100]), atol=0.01)


@pytest.mark.parametrize("radial", ["soft", "tikhonov"])
def test_a_lower_radial_limit_lowers_the_noise(quick, head, radial):
    low, high = (
        measure(quick("em32", "smatbin", radial=radial, radial_limit_db=limit), head)
        for limit in (10, 50)
    )
    assert low["noise_gain_db"] < high["noise_gain_db"] - 6
    assert low["itd_error_us"] > high["itd_error_us"]


@pytest.mark.parametrize("method", ["emagls2", "magls"])
def test_excluded_capsules_are_done_without(quick, head, method):
    whole, mended = quick("em32", method), quick("em32", method, exclude=[7, 12])
    assert mended.channels == 32
    assert not mended.filters[:, :, [6, 11]].any()
    whole.filters[:, :, [6, 11]] = 0
    assert measure(mended, head)["itd_error_us"] < 100 < measure(whole, head)["itd_error_us"] / 2


def test_a_set_with_a_hole_gives_sane_filters_below(quick, data):
    """The ARI set ends at -30°. Sound from straight below should be like sound from near it."""
    hrirs = load_hrtf(data / "hrtf" / "ari_nh2.sofa")
    bank = quick("em32", "emagls2", hrtf=hrirs, taps=128)
    frequencies_hz = np.fft.rfftfreq(128, 1 / 16_000)
    steering = load_array("em32").steering(np.array([[0, 0, -1.0]]))
    spectra = np.fft.rfft(bank.filters[0]).T
    below = np.array([steering(f) @ w for f, w in zip(frequencies_hz, spectra, strict=True)])
    rim = hrirs.spectra(frequencies_hz)[:, hrirs.directions[:, 2] < -0.45]
    bands = metrics.gammatone_bands(frequencies_hz, (1000, 6000))
    rim_db = metrics.to_db(bands @ metrics.power(rim).mean(axis=1))
    assert np.abs(metrics.band_levels_db(below, bands)[:, 0] - rim_db).max() < 8
