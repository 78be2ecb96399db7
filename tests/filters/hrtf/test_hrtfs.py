"""HRTFs as they are published, and the filters that they give."""

import logging
from dataclasses import replace
from functools import cache

import netCDF4
import numpy as np
import pytest
import soundfile

from filters.arrays.spec import load_array
from filters.bank import save_bank
from filters.design.designer import design_bank
from filters.errors import InputError
from filters.geometry.sphere import unit_vectors
from filters.hrtf.default import load_hrtf
from filters.hrtf.field import HrtfField
from filters.orientation import Pose

RATE_HZ = 16_000  # Designs are quick here, and it holds the cues for left and right.
FREQUENCIES_HZ = np.arange(0.0, 6001.0, 100.0)
SPHERICAL = {"Type": "spherical", "Units": "degree, degree, metre"}


@cache
def designed(path, mirrored=False):
    options = {"method": "emagls2", "orientations": "front", "taps": 128, "rate_hz": RATE_HZ}
    return design_bank("em32", hrtf=path, mirrored=mirrored, **options).filters_at(Pose())


def at_ears(filters, directions):
    """(F, directions, 2) for plane waves at an em32."""
    steering = load_array("em32").steering(directions)
    turns = np.exp(-2j * np.pi * np.outer(FREQUENCIES_HZ, np.arange(filters.shape[2]) / RATE_HZ))
    return np.array(
        [steering(f) @ (filters @ t).T for f, t in zip(FREQUENCIES_HZ, turns, strict=True)]
    )


def itd_us(ears):
    """How much earlier the left ear is, by cross-correlation from 200 to 1400 Hz."""
    band = (FREQUENCIES_HZ >= 200) & (FREQUENCIES_HZ <= 1400)
    lags_us = np.arange(-1000, 1001)
    turns = np.exp(2j * np.pi * np.outer(lags_us * 1e-6, FREQUENCIES_HZ[band]))
    return lags_us[(turns @ (ears[band, :, 1] * ears[band, :, 0].conj())).real.argmax(axis=0)]


def levels_db(ears):
    return 10 * np.log10(np.square(np.abs(ears)).mean(axis=0))


def ild_db(ears):
    return -np.diff(levels_db(ears))[:, 0]


def interpolated(hrirs, directions):
    field = HrtfField(hrirs, FREQUENCIES_HZ)
    at = field.interpolator(directions)
    return np.array([field.spectra(index, at) for index in range(len(FREQUENCIES_HZ))])


@pytest.fixture(scope="module")
def head(ku100):
    """Every ninth direction of the KU100, as raw SOFA variables."""
    with netCDF4.Dataset(ku100) as file:
        irs, positions = (np.array(file[name][::9]) for name in ("Data.IR", "SourcePosition"))
    irs = np.pad(irs, ((0, 0), (0, 0), (64, 64)))
    return {"Data.IR": irs, "SourcePosition": (positions, SPHERICAL), "Data.SamplingRate": 48_000}


@pytest.fixture(scope="module")
def plain(head, write_sofa, tmp_path_factory):
    return write_sofa(tmp_path_factory.mktemp("hrtf") / "plain.sofa", head)


@pytest.fixture
def variant(head, write_sofa, tmp_path):
    def write(changes, **attributes):
        variables = {key: value for key, value in (head | changes).items() if value is not None}
        return write_sofa(tmp_path / "variant.SOFA", variables, **attributes)

    return write


@pytest.mark.parametrize(
    "name",
    [
        "ku100_l2702",
        "ku100_horizontal",
        "sparse_38",
        "ari_nh2",
        "cipic_003_v0.4",
        "cipic_003_delay_field",
        "cipic_003_mirrored",
        "kemar",
        "sphere",
    ],
)
def test_a_source_on_the_left_is_earlier_and_louder_in_the_left_ear(
    data, name, monkeypatch, request
):
    path = None if name == "sphere" else data / "hrtf" / f"{name}.sofa"
    path = request.getfixturevalue(name) if name == "kemar" else path
    monkeypatch.setenv("XDG_DATA_DIRS", "/nonexistent")
    azimuths_deg, elevations_deg = np.array([[90, 40, 140, 90], [0, 0, 0, -55]])
    for side in (1, -1):
        directions = unit_vectors(side * azimuths_deg, elevations_deg)
        ears = at_ears(designed(path, "mirrored" in name), directions)
        assert (side * ild_db(ears) > 2).all()
        # A head of 8.75 cm delays bass by 3 r sin θ / c.
        np.testing.assert_allclose(itd_us(ears), 765 * directions[:, 1], atol=170)


def test_cipic_has_one_itd_with_and_without_its_delay_field(data):
    directions = unit_vectors(np.arange(0, 360, 10), 0)
    with_field, without, mended = (
        itd_us(at_ears(designed(data / "hrtf" / f"cipic_003_{name}.sofa", flag), directions))
        for name, flag in (("delay_field", False), ("v0.4", False), ("mirrored", True))
    )
    print(
        f"ITD differences: {np.abs(with_field - without).max()}, {np.abs(mended - without).max()}"
    )
    assert np.abs(with_field - without).max() < 1e6 / 44_100  # One sample.
    assert np.abs(mended - without).max() < 1e6 / 44_100


@pytest.mark.parametrize("kind", ["per ear", "per direction, fractional and large"])
def test_delays_moved_into_their_field_give_the_same_filters(head, plain, variant, kind):
    irs = head["Data.IR"]
    delays = np.random.default_rng(0).uniform(0, 30, irs.shape[:2])
    delays, common = (np.array([[7, 25]]), 0) if kind == "per ear" else (delays, 5000)
    advance = np.exp(2j * np.pi * np.fft.rfftfreq(256) * delays[..., None])
    moved = np.fft.irfft(np.fft.rfft(irs) * advance)
    found = designed(variant({"Data.IR": moved, "Data.Delay": delays + common}))
    error_db = 20 * np.log10(np.linalg.norm(found - designed(plain)) / np.linalg.norm(found))
    print(f"{kind}: {error_db:.0f} dB")
    assert error_db < -80


def forms(head):
    irs, (positions, _) = head["Data.IR"], head["SourcePosition"]
    xyz = unit_vectors(*positions.T[:2])
    spectra = np.fft.rfft(np.roll(irs, -86, axis=2))  # The near ear wraps round.
    bins_hz = np.fft.rfftfreq(256, 1 / 48_000)
    uneven = np.delete(np.arange(129), np.arange(71, 127, 2))
    cartesian = {"Type": "Cartesian", "Units": "meter"}
    turned = np.column_stack([-positions[:, 0], 0 * positions[:, 0], positions[:, 2]])
    lifted = np.column_stack([0 * positions[:, 0], *positions.T[1:]])

    def as_spectra(bins):
        parts = {"Data.Real": spectra.real[..., bins], "Data.Imag": spectra.imag[..., bins]}
        return parts | {"N": bins_hz[bins], "Data.IR": None, "Data.SamplingRate": None}

    return {
        "cartesian": {"SourcePosition": (xyz, cartesian)},
        "radians": {
            "SourcePosition": (
                positions * [np.pi / 180, np.pi / 180, 1],
                {"Type": "spherical", "Units": "radian, radian, metre"},
            )
        },
        "placed in a room": {
            "SourcePosition": (xyz + np.array([2, 3, 1.5]), cartesian),
            "ListenerPosition": ([[2, 3, 1.5]], cartesian),
        },
        "listener on a turntable": {
            "SourcePosition": (lifted, SPHERICAL),
            "ListenerView": (turned, SPHERICAL),
        },
        "wrong receivers": {"ReceiverPosition": np.array([[0, -0.09, 0], [0, 0.09, 0]])[..., None]},
        "repeated directions": {
            "Data.IR": np.concatenate([irs, irs[:50] * 2]),
            "SourcePosition": (
                np.vstack([positions, positions[:50] + np.array([360, 0, 0])]),
                SPHERICAL,
            ),
        },
        "several distances": {
            "Data.IR": np.concatenate([irs * 3, irs, irs[:20] / 2]),
            "SourcePosition": (np.vstack([xyz * 0.5, xyz * 1.5, xyz[:20] * 3]), cartesian),
        },
        "96 kHz": {"Data.IR": np.fft.irfft(np.fft.rfft(irs), 512), "Data.SamplingRate": 96_000},
        "long": {"Data.IR": np.pad(irs, ((0, 0), (0, 0), (900, 900)))},
        "one emitter": {"Data.IR": (irs[..., None], {}, "MRNE")},
        "spectra": as_spectra(slice(None)),
        "spectra without 0 Hz": as_spectra(slice(1, None)),
        "uneven spectra": as_spectra(uneven),
    }


def test_every_form_of_one_set_gives_the_same_responses(head, plain, variant):
    directions = unit_vectors(np.arange(0, 360, 7.0), np.linspace(-80, 80, 52))
    expected = interpolated(load_hrtf(plain), directions)
    errors_db = {}
    for form, changes in forms(head).items():
        found = interpolated(load_hrtf(variant(changes)), directions)
        errors_db[form] = 20 * np.log10(
            np.linalg.norm(found - expected) / np.linalg.norm(found) + 1e-9
        )
    # Two forms leave data out, and may be 0.2 dB off. The others hold everything.
    limits_db = {"spectra without 0 Hz": -33, "uneven spectra": -33}
    assert {form: db for form, db in errors_db.items() if db > limits_db.get(form, -70)} == {}


def test_odd_metadata_does_no_harm(variant):
    path = variant({}, SOFAConventionsVersion="0.77", License=b"\xa9 K\xf6ln\x1b[2J", RoomType=3)
    licence = load_hrtf(path).licence
    assert "ln" in licence
    assert licence.isprintable()


def test_what_is_no_usable_hrtf_is_refused_with_the_cause(head, variant):
    irs, (positions, _) = head["Data.IR"], head["SourcePosition"]
    noise = np.random.default_rng(0).normal(size=(*irs.shape[:2], 4000))
    upper = positions[:, 1] > 20
    spiked = irs.copy()
    spiked[5] *= 100
    onsets = np.abs(irs).argmax(axis=2)[..., None]
    cases = {
        "--mirrored mends": {"Data.IR": irs[:, ::-1]},
        "scaled as integers": {"Data.IR": irs * 32768},
        "above the median": {"Data.IR": spiked * 0.1},
        "NaN": {"Data.IR": irs * np.nan},
        "only zeros": {"Data.IR": irs * [[1], [0]]},
        r"found \+0.0 dB": {"Data.IR": irs[:, [0, 0]]},
        "delays missing": {"Data.IR": np.take_along_axis(irs, onsets - 50 + np.arange(150), 2)},
        "is Data.Delay right": {"Data.Delay": [[0, 40]]},
        "room responses": {"Data.IR": noise * 0.02},
        "azimuths start at the front": {
            "SourcePosition": (positions + np.array([90, 0, 0]), SPHERICAL)
        },
        "colatitudes": {"SourcePosition": (positions * [1, -1, 1] + [0, 90, 0], SPHERICAL)},
        "radians": {"SourcePosition": (np.radians(positions), SPHERICAL)},
        "all around": {"Data.IR": irs[upper], "SourcePosition": (positions[upper], SPHERICAL)},
        "source positions, found 1": {"SourcePosition": (positions[:1], SPHERICAL)},
        "one sample rate": {"Data.SamplingRate": 48},
        "with neither": {"Data.IR": None},
    }
    for message, changes in cases.items():
        with pytest.raises(InputError, match=f"HRTF .*variant.SOFA: .*{message}"):
            load_hrtf(variant(changes))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("hrtf/mesh2hrtf_four_points_tf.sofa", [], "directions, found 4"),
        ("recordings/wdr_control_room_50.sofa", [], "SingleRoomDRIR file with 50 receivers"),
        ("recordings/em32_beach.wav", [], "expected a SOFA file"),
        ("hrtf/cipic_003_mirrored.sofa", [], "--mirrored mends it"),
        ("hrtf/cipic_003_v0.4.sofa", [True], "not mirrored"),
    ],
)
def test_published_files_that_cannot_serve(data, name, options, message):
    with pytest.raises(InputError, match=message):
        load_hrtf(data / name, *options)


def test_a_damaged_file_gives_a_set_or_one_message(data, damaged, tmp_path):
    outcomes = set()
    for index, content in enumerate(damaged((data / "hrtf" / "sparse_38.sofa").read_bytes(), 100)):
        (path := tmp_path / f"{index}.sofa").write_bytes(content)
        try:
            outcomes.add(bool(np.isfinite(load_hrtf(path).irs).all()))
        except InputError as error:
            outcomes.add(str(path) in str(error) and "refused")
    assert outcomes == {True, "refused"}


def test_a_horizontal_set_says_that_it_serves_yaw_only(data):
    with pytest.raises(InputError, match="yaw only"):
        design_bank("em32", hrtf=data / "hrtf" / "ku100_horizontal.sofa", orientations="sphere")


@pytest.mark.parametrize("kind", ["hole below", "sparse", "horizontal"])
def test_missing_directions_come_close_to_the_measured_ones(data, ku100, kind):
    whole = load_hrtf(ku100)
    wanted = np.arange(len(whole.irs)) % 5 == 0
    if kind == "hole below":
        wanted = whole.directions[:, 2] < np.sin(np.radians(-40))
        kept = {key: getattr(whole, key)[~wanted] for key in ("irs", "directions", "delays_s")}
        partial = replace(whole, **kept)
    else:
        name = "sparse_38.sofa" if kind == "sparse" else "ku100_horizontal.sofa"
        partial = load_hrtf(data / "hrtf" / name)
    assert partial.horizontal_only == (kind == "horizontal")
    found = interpolated(partial, whole.directions[wanted])
    truth = whole.spectra(FREQUENCIES_HZ)[:, wanted]
    itd, ild, level = (np.abs(f(found) - f(truth)) for f in (itd_us, ild_db, levels_db))
    print(f"{kind}: ITD {itd.mean():.0f} µs, ILD {ild.mean():.1f} dB, level {level.mean():.1f} dB")
    assert itd.max() < 100
    assert ild.mean() < 2
    assert levels_db(found).max() < levels_db(whole.spectra(FREQUENCIES_HZ)).max() + 1


def test_kemar_gives_sound_from_below_the_level_of_its_lowest_ring(kemar):
    hrirs = load_hrtf(kemar)
    ring_db = levels_db(hrirs.spectra(FREQUENCIES_HZ)[:, hrirs.directions[:, 2] < -0.64])
    below = unit_vectors(np.arange(0, 360, 10), np.linspace(-45, -90, 36))
    found_db = levels_db(at_ears(designed(kemar, False), below))
    assert ring_db.min() - 1 < found_db.min() < found_db.max() < ring_db.max() + 1
    assert abs(ild_db(at_ears(designed(kemar, False), below[-1:]))[0]) < 1


def test_a_bass_in_opposite_phase_is_replaced_with_a_notice(data, ku100, caplog):
    caplog.set_level(logging.INFO)
    load_hrtf(ku100)
    assert not caplog.text
    hrirs = load_hrtf(data / "hrtf" / "ari_nh2.sofa")
    assert "bass is replaced" in caplog.text
    front = hrirs.directions[:, 0].argmax()
    measured = hrirs.spectra(FREQUENCIES_HZ)[:, front]
    mended = interpolated(hrirs, hrirs.directions[[front]])[:, 0]
    assert abs(np.angle(measured[1, 0] / measured[1, 1])) > 2
    assert abs(np.angle(mended[1, 0] / mended[1, 1])) < 0.1
    np.testing.assert_allclose(mended[8:], measured[8:], rtol=1e-3)


def test_a_room_response_gives_the_geometry_and_renders_binaurally(
    binaurald, data, ku100, tmp_path
):
    """Its loudspeaker stands at 35.7°, so a head turned by 72° hears it as far to the right."""
    room = data / "recordings" / "wdr_control_room_50.sofa"
    options = {"method": "emagls2", "orientations": "yaw:72", "taps": 128, "rate_hz": RATE_HZ}
    save_bank(design_bank(str(room), hrtf=ku100, **options), tmp_path / "a.bank")
    for yaw_deg in (0, 72):
        binaurald("render", tmp_path / "a.bank", room, tmp_path / "b.wav", f"--pose={yaw_deg},0,0")
        ears = soundfile.read(tmp_path / "b.wav")[0]
        assert len(ears) == round(17_000 / 3) + 127
        direct = ears[: np.abs(ears).max(axis=1).argmax() + 32]
        found = itd_us(np.fft.rfft(direct, RATE_HZ // 100, axis=0)[: len(FREQUENCIES_HZ), None])
        wanted = interpolated(load_hrtf(ku100), unit_vectors(np.array([35.7 - yaw_deg]), 0))
        assert abs(found - itd_us(wanted)) < 110
