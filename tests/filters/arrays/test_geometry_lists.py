"""Geometries as makers and other programs write them."""

import json

import numpy as np
import pytest

from filters.arrays.spec import load_array
from filters.errors import InputError

EM32 = load_array("em32").positions_m
AZIMUTH, POLAR = np.degrees([np.arctan2(EM32[:, 1], EM32[:, 0]), np.arccos(EM32[:, 2] / 0.042)])
ROWS = np.column_stack([np.arange(1, 33), EM32, AZIMUTH % 360, POLAR, 90 - POLAR]).tolist()


def lines(head, form, tail=""):
    return head + "".join(form.format(*row) for row in ROWS) + tail


def sparta(radius):
    elements = [
        {"Azimuth": a, "Elevation": e, "Radius": radius, "IsImaginary": False, "Channel": n}
        for n, _, _, _, a, _, e in ROWS[::-1]
    ]
    nowhere = elements[0] | {"IsImaginary": True, "Channel": 33}
    return json.dumps({"Name": "a", "GenericLayout": {"Elements": [*elements, nowhere]}}, indent=1)


FORMS = {
    "maker": lines(
        "mic,mic X (m),mic Y (m),mic Z (m),Radius (m),Theta (degrees),Phi (degrees)\n",
        "{0:g},{1},{2},{3},0.042,{5},{4}\n",
    ),
    "theta from the top": lines("mic;theta;phi;r_mm\n", "{0:g};{5};{4};42\n"),
    "theta around": lines("theta phi radius\n", "{4} {6} 0.042\n"),
    "positions": lines("X position,Y position,Z position\n", "{1},{2},{3}\n"),
    "bare": lines("# saved by NumPy\n", "{1:.18e} {2:.18e} {3:.18e}\n"),
    "list": json.dumps({"microphone_positions": EM32.tolist(), "look_direction": [[1, 0, 0]]}),
    "as text": "// em32\n" + json.dumps(EM32.astype(str).tolist()),
    "top list": json.dumps(EM32.T.tolist()),
    "millimetres": json.dumps({"units": "mm", "array": {"mics": (1000 * EM32).tolist()}}),
    "unit in the key": json.dumps({"positions_cm": (100 * EM32).tolist()}),
    "objects": json.dumps([{"name": "a, b", "position": place} for place in EM32.tolist()]),
    "columns": json.dumps({"az": AZIMUTH.tolist(), "zenith": POLAR.tolist(), "radius": 0.042}),
    "sparta": sparta(0.042),
    "odas": lines(
        "# mu = (9, 9, 9)\ngeneral:\n{\n mics = (\n",
        "  {{ mu = ( {1:+.9f}, {2:+.9f}, {3:+.9f} ); direction = ( 0, 0, 1 ); }},\n",
        " );\n};\n",
    ),
    "acoular": lines(
        '<?xml version="1.0"?>\n<MicArray>\n<!-- <pos x="1" y="1" z="1"/> -->\n',
        '<pos Name="Point {0:g}" x="{1}" y="{2}" z="{3}"/>\n',
        "</MicArray>",
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_em32(saved, caplog, form, encoding):
    array = load_array(saved(FORMS[form].encode(encoding)))
    np.testing.assert_allclose(array.positions_m, EM32, atol=1e-8)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sparta(1.0), "a radius of 1 for all, which is a placeholder; give it"),
        (lines("azimuth,elevation\n", "{4},{6}\n"), "only directions; give it"),
        (json.dumps((1000 * EM32).tolist()), "millimetres"),
    ],
    ids=["placeholder", "directions", "no unit"],
)
def test_a_radius_that_the_file_lacks_is_asked_for(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_array(saved(text))
    for spec in ("{}:0.042", "omni:{}:.042"):
        np.testing.assert_allclose(
            load_array(spec.format(saved(text))).positions_m, EM32, atol=1e-8
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": [[1, 0, 0]], "b": [[0, 1, 0]]}', "one list .* found 'a', 'b'"),
        ('{"mics": 4}', "in its JSON.*found none"),
        ('{"mics": [[1, 0, 0]', "expected JSON, found an error"),
        ("[[" * 100_000, "expected JSON"),
        ('[{"x": 0.1, "y": 0, "z": 0}, {"x": 0, "y": NaN, "z": 0}]', "entry 2: expected a number"),
        ('{"unit": "inch", "mics": [[1, 0, 0], [0, 1, 0]]}', "x inch"),
        ("theta,phi,r\n10,20,.04\n170,80,.04\n100,120,.04\n", "ranges do not tell"),
        (lines("", "{4},{6},0.042\n"), "expected the header"),
        ("[[0, 0, 0.1]" + " " * (1 << 20) + "]", "at most 1048576 characters"),
    ],
    ids=lambda text: text[:12],
)
def test_what_could_be_misread_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_array(saved(text))


def test_a_radius_ten_times_off_gets_a_notice(saved, caplog):
    tetrahedron = json.dumps((10 * load_array("ambeo").positions_m).tolist())
    for spec, text in (
        ("{}", sparta(0.42)),
        ("{}", sparta(0.0042)),
        ("cardioid:{}", tetrahedron),
        ("ema:17:0.00875", ""),
    ):
        caplog.clear()
        load_array(spec.format(saved(text)))
        assert "is it ten times off?" in caplog.text


def test_the_ntsf1_is_a_preset_and_the_uncertain_ones_say_what_to_do():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    np.testing.assert_allclose(load_array("NT-SF1").positions_m, corners * 0.0251 / np.sqrt(3))
    for name in ("octomic", "Spatial Mic", "spcmic"):
        with pytest.raises(InputError, match=r"not reliably published.*ambix:ORDER"):
            load_array(name)


@pytest.mark.parametrize("form", ["sparta", "list", "odas", "acoular", "bare"])
def test_a_damaged_list_gives_places_or_one_message(saved, damaged, form):
    outcomes = set()
    for content in damaged(FORMS[form].encode(), 60):
        try:
            outcomes.add(bool(np.isfinite(load_array(f"omni:{saved(content)}").positions_m).all()))
        except InputError as error:
            outcomes.add(str(error).isprintable() and "refused")
    assert outcomes == {True, "refused"}
