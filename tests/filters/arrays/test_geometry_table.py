"""An array's geometry, from tables as people save them and from room responses."""

import random

import numpy as np
import pytest

from filters.arrays.geometry_table import read_geometry, read_positions
from filters.errors import InputError
from tests.filters.spreadsheets import GEOMETRY, as_people_save


@pytest.mark.parametrize("seed", range(60))
def test_any_geometry_in_any_form_gives_its_positions(saved, seed):
    rng = random.Random(seed)
    xyz = np.random.default_rng(seed).normal(0, 0.05, (rng.randint(6, 40), 3))
    radius = np.linalg.norm(xyz, axis=1)
    azimuth, polar = np.arctan2(xyz[:, 1], xyz[:, 0]), np.arccos(xyz[:, 2] / radius)
    length, per_m = rng.choice([("_m", 1), (" (mm)", 1000), (" [cm]", 100), ("", 1)])
    angle, per_rad = rng.choice([("_rad", 1), (" (°)", 180 / np.pi), ("", 180 / np.pi)])
    tilt, tilts = rng.choice([("colatitude", polar), ("elevation", np.pi / 2 - polar)])
    titles, columns = rng.choice(
        [
            ([axis + length for axis in "xyz"], xyz.T * per_m),
            (
                ["azimuth" + angle, tilt + angle, "radius" + length],
                [azimuth * per_rad, tilts * per_rad, radius * per_m],
            ),
        ]
    )
    rows = np.column_stack([np.arange(len(xyz)) + rng.randrange(2), *columns]).tolist()
    path = saved(as_people_save(rng, ["channel", *titles], rows))
    np.testing.assert_allclose(read_positions(path), xyz, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GEOMETRY + "1,0,20,0.04\n2,90,160,0.04\n", "colatitude"),
        (GEOMETRY + "1,0,20,42\n2,90,10,42\n", "found 42; is it in millimetres"),
        (GEOMETRY + "1,0,20,.04\n2,90,10,.04\n3,360,20,.04\n", "channels 1 and 3 in one"),
        (GEOMETRY + "1,0,0.3,0.04\n2,3.14,-0.3,0.04\n", "radians"),
        (GEOMETRY + "1,0,20,0.04\n3,90,10,0.04\n", "found 3 in place of 2"),
        (GEOMETRY + "1,0,20,0.04\n2,90,10,0.06\n", "one radius"),
        (GEOMETRY + "1,0,20,0.04\n2,90,10,-0.04\n", "negative radius"),
        (GEOMETRY + "1,0,20,0,04\n", "line 2: expected 4 values, found 5"),
        (GEOMETRY + "1,0,,0.04\n", "elevation, found an empty cell"),
        (GEOMETRY + "1,0,20,42 mm\n", "radius, found '42 mm'"),
        (GEOMETRY, "found none"),
        ("channel,az_rad,el_rad,r\n1,0,0,.04\n2,90,0,.04\n", "degrees labelled as radians"),
        ("channel,az,colatitude,r\n1,0,-20,.04\n2,90,10,.04\n", "is it an elevation"),
        ("channel,theta,phi,r\n1,0,20,0.04\n", "expected the header .* found 'theta' and 'phi'"),
        ("channel,az,az,el,r\n1,0,0,20,0.04\n", "one column for azimuth"),
        ("channel;x_mm;y_mm;z_mm\n1;0,5;1.000;0\n", "decimal mark"),
        ("", "an empty file"),
    ],
)
def test_a_geometry_that_looks_wrong_is_refused_with_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_geometry(saved(text))


def test_units_may_stand_in_a_row_of_their_own_or_after_each_value(saved):
    for text in ("-;[rad];°;mm\n1;1,5707963;0;42\n", "1;90°;0 deg;4,2 cm\n"):
        found = read_positions(saved("Mic;Azimuth;Elevation;Radius\n" + text))
        np.testing.assert_allclose(found, [[0, 0.042, 0]], atol=1e-8)


def test_coordinates_rounded_to_millimetres_are_still_a_sphere(saved, data):
    exact = read_geometry(data / "arrays" / "em32.csv")
    rows = "".join(f"{x:.0f} {y:.0f} {z:.0f}\n" for x, y, z in exact.capsules * 42)
    rounded = read_geometry(saved("x_mm y_mm z_mm\n" + rows))
    assert rounded.radius_m == pytest.approx(0.042, abs=5e-4)
    np.testing.assert_allclose(rounded.capsules, exact.capsules, atol=0.02)


def test_a_room_response_gives_its_geometry_and_an_hrtf_does_not(data, ku100):
    from scipy.integrate import lebedev_rule

    sphere = read_geometry(data / "recordings" / "wdr_control_room_50.sofa")
    assert sphere.radius_m == pytest.approx(0.0875)
    assert (sphere.capsules @ lebedev_rule(11)[0]).max(axis=0).min() > 1 - 1e-6
    with pytest.raises(InputError, match="room response, found a SimpleFreeFieldHRIR"):
        read_geometry(ku100)
