"""Telling whether two banks, or a bank and a stream, are for the same array."""

import hashlib
import json
from collections.abc import Mapping

from filters.bank.provenance import ArrayRecord

NAME_TAG, GEOMETRY_TAG = "BINAURALD_ARRAY", "BINAURALD_GEOMETRY"


def array_tags(array: ArrayRecord) -> dict[str, str]:
    """For a bank's `array_record`: its name and, for a sphere, a digest of its capsules' places."""
    tags = {NAME_TAG: array["name"]} if "name" in array else {}
    if array.get("model") == "rigid sphere" and "azimuth_deg" in array and "radius_m" in array:
        angles = [
            [round(10 * angle) % 3600 for angle in values]
            for values in (array["azimuth_deg"], array["elevation_deg"])
        ]
        text = json.dumps([angles, round(array["radius_m"], 4)])
        tags[GEOMETRY_TAG] = hashlib.sha256(text.encode()).hexdigest()[:12]
    return tags


def deciding_tag(wanted: Mapping[str, str], found: Mapping[str, str]) -> str | None:
    """The geometry if both know it, since one array may go by several names; else the name."""
    return next((tag for tag in (GEOMETRY_TAG, NAME_TAG) if tag in wanted and tag in found), None)


def array_mismatch(wanted: Mapping[str, str], found: Mapping[str, str], whose: str) -> str | None:
    tag = deciding_tag(wanted, found)
    if tag is None or wanted[tag] == found[tag]:
        return None
    ours, theirs = (tags.get(NAME_TAG, "")[:80] for tags in (wanted, found))
    moved = " with other capsule positions" if ours == theirs else ""
    return f"expected {whose} array {ours!r}, found {theirs!r}{moved}"


def input_mismatch(wanted: Mapping[str, str], found: Mapping[str, str]) -> str | None:
    """Between a bank's tags and those of a stream, or of a file that was saved from one."""
    if not (problem := array_mismatch(wanted, found, "the bank's")):
        return None
    encoded = [each.get(NAME_TAG, "").startswith("ambix:") for each in (wanted, found)]
    advice = "; take a bank from 'design --via', with --ambisonics ambix"
    return problem + advice * (encoded == [False, True])
