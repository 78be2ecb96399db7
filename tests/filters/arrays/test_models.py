"""Array models against closed forms and each other."""

import csv

import ellipsoid
import numpy as np
import pytest

from filters import InputError
from filters.arrays.layout import own_order
from filters.arrays.open_array import OpenArray
from filters.arrays.spec import load_array, recorded_array
from filters.geometry.sphere import gaps_deg, spiral, unit_vectors


def test_ambix_has_the_published_channels():
    x, y, z = (directions := spiral(20)).T
    root = np.sqrt(3)
    second = [
        root * x * y,
        root * y * z,
        (3 * z * z - 1) / 2,
        root * x * z,
        root * (x * x - y * y) / 2,
    ]
    found = load_array("ambix:2").steering(directions)(1000.0)
    np.testing.assert_allclose(found.T, [1 + 0 * x, y, z, x, *second], atol=1e-12)


@pytest.mark.parametrize(
    ("preset", "table"),
    [
        ("em32", "em32"),
        ("em64", "em64"),
        ("zm1", "zylia_zm1"),
        ("hosma", "hosma_7n"),
        ("ambeo", "sennheiser_ambeo"),
        ("tetramic", "coresound_tetramic"),
        ("h3vr", "zoom_h3vr"),
    ],
)
def test_presets_match_the_published_tables(data, preset, table):
    with (data / "arrays" / f"{table}.csv").open() as file:
        _, azimuth, elevation, radius = np.array(list(csv.reader(file))[1:], float).T
    expected = unit_vectors(azimuth, elevation) * radius[:, None]
    np.testing.assert_allclose(load_array(preset).positions_m, expected, atol=2e-5)


def test_arrays_have_the_orders_that_the_papers_give():
    specs = {"em32": 4, "zm1": 3, "ambeo": 1, "ema:17:0.1": 8, "ema:18:0.1": 8}
    specs |= {f"lebedev:{points}:0.1": n for points, n in ((6, 1), (86, 7), (230, 12))}
    assert {spec: own_order(load_array(spec).positions_m) for spec in specs} == specs


@pytest.mark.parametrize("frequency_hz", [100.0, 2000.0, 9000.0])
def test_the_series_and_fundamental_solutions_agree_on_a_sphere(frequency_hz):
    array, directions = load_array("em32"), spiral(40)
    expected = ellipsoid.pressures(frequency_hz, array.positions_m, directions, np.full(3, 0.042))
    np.testing.assert_allclose(array.steering(directions)(frequency_hz), expected, atol=2e-3)


def test_the_table_for_large_matrices_matches_the_series():
    array, directions = load_array("hosma"), spiral(2000)
    tabulated, summed = (array.steering(u)(20_000.0) for u in (directions, directions[:100]))
    np.testing.assert_allclose(tabulated[:100], summed, atol=1e-4)


def test_a_near_source_is_louder_on_its_own_side_and_a_far_one_is_a_plane_wave():
    array, directions = load_array("lebedev:6:0.05"), np.eye(3)[:1]
    plane, far = array.steering(directions), array.steering(directions, 1000.0)
    np.testing.assert_allclose(far(3000.0), plane(3000.0), atol=1e-3)
    # At rest, the pressure facing a source at a / ρ is 2 / (1 - ρ) + ln(1 - ρ) / ρ.
    facing = np.abs(array.steering(directions, 0.5)(1.0)).max()
    assert facing == pytest.approx(2 / 0.9 + np.log(0.9) / 0.1, rel=1e-4)


@pytest.mark.parametrize("pattern", ["omni", "cardioid"])
def test_an_open_spheres_modes_sum_to_its_plane_waves(pattern):
    array, directions = OpenArray("a", 0.05 * spiral(7), pattern), spiral(11)
    terms = array.modes(20, 4000.0) * (2 * np.arange(21) + 1)
    series = np.polynomial.legendre.legval(directions @ spiral(7).T, terms)
    np.testing.assert_allclose(array.steering(directions)(4000.0), series, atol=1e-9)


@pytest.mark.parametrize("spec", ["em64", "ambeo", "ambix:2"])
def test_a_banks_record_builds_the_same_array(spec):
    array = load_array(spec)
    same = recorded_array(array.describe())
    np.testing.assert_allclose(*(a.steering(spiral(9))(5e3) for a in (array, same)), atol=1e-5)


def test_a_table_may_be_an_open_array(tmp_path):
    (tmp_path / "pair.csv").write_text("channel,x_m,y_m,z_m\n1,0,0.1,0\n2,0,-0.1,0\n")
    left = np.array([[0.0, 1, 0]])
    wave = load_array(f"cardioid:{tmp_path / 'pair.csv'}").steering(left)(343.0)
    np.testing.assert_allclose(wave, [[np.exp(0.2j * np.pi), 0]], atol=1e-9)
    assert gaps_deg(load_array(f"omni:{tmp_path / 'pair.csv'}").positions_m * 10, left) < 1e-3


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("em33", "em32, em64"),
        ("", "em32, em64"),
        ("ema:9", "ema:COUNT:RADIUS_M"),
        ("ema:9:42", "millimetres"),
        ("ema:99999999:0.1", "3 to 4096"),
        ("lebedev:51:0.1", "38, 50, 74"),
        ("ambix:0", "1 to 35"),
        ("ambix:x", "1 to 35"),
        ("omni:missing.csv", "missing.csv"),
    ],
)
def test_a_bad_array_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        load_array(spec)
