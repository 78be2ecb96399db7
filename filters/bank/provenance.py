"""What a bank records of how it was made. docs/bank-format.md lists the keys.

A program may put any JSON into `Bank.made`, so whatever has another form than ours counts as
not recorded.
"""

import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from filters.bank.model import Bank
from filters.files.text import printable


def program() -> str:
    from importlib.metadata import version  # Slow to load, and the daemon has no use for it.

    return f"binaurald {version('binaurald')}"


def array_record(bank: Bank) -> dict[str, Any]:
    """As from `Array.describe`. It has each capsule's azimuth and elevation, or neither."""
    record = _part(bank.made, "array", "name", "model")
    if not _is_number(record.get("radius_m")):
        record.pop("radius_m", None)
    angles = {key: record.pop(key, None) for key in ("azimuth_deg", "elevation_deg")}
    whole = all(
        isinstance(values, list) and len(values) == bank.channels and all(map(_is_number, values))
        for values in angles.values()
    )
    return record | angles if whole else record


def hrtf_record(bank: Bank) -> dict[str, Any]:
    return _part(bank.made, "hrtf", "name", "licence", "file")


def settings_text(bank: Bank) -> str:
    settings = _part(bank.made, "settings")
    return ", ".join(f"{key} {value}" for key, value in sorted(settings.items()))


def credit(bank: Bank) -> tuple[str, str]:
    """The HRTF's name and licence, each as one line. They travel with every export."""
    hrtf = hrtf_record(bank)
    name, licence = (printable(hrtf.get(key, "")) or "not recorded" for key in ("name", "licence"))
    return name, licence


def describe(bank: Bank, path: Path) -> str:
    """The table that ``binaurald info`` prints."""
    made, array, (hrtf_name, licence) = bank.made, array_record(bank), credit(bank)
    size_mb = path.stat().st_size / 1e6
    radius = f"radius {array['radius_m']:g} m" if "radius_m" in array else None
    lead = f"{made['lead_samples']} samples of lead" if "lead_samples" in made else None
    listed = made.get("excluded")
    excluded = ",".join(map(str, listed)) if isinstance(listed, list) else ""
    quality = "refined to the best quality" if made.get("quality") == "best" else None
    count = f"{len(bank.filters)} sets of {bank.filters.dtype} coefficients"
    coverage = ["continuous", count] if bank.continuous else [f"{len(bank.filters)} in all"]
    rows: dict[str, list[Any]] = {
        "Bank": [path, f"{size_mb:.1f} MB" if size_mb >= 0.1 else f"{1000 * size_mb:.1f} kB"],
        "Array": [array.get("name"), f"{bank.channels} channels", array.get("model"), radius],
        **({"Left out": [f"channels {excluded}"]} if excluded else {}),
        "Method": [made.get("method"), settings_text(bank), quality],
        "Filters": [f"{bank.taps} taps at {bank.rate_hz} Hz", lead],
        "Orientations": [made.get("orientations"), *coverage],
        "HRTF": [hrtf_name],
        "HRTF licence": [textwrap.shorten(licence, 200)],
        "Made by": [made.get("program")],
    }
    return "\n".join(
        f"{label:<14}{', '.join(printable(part) for part in parts if part) or 'not recorded'}"
        for label, parts in rows.items()
    )


def _part(made: Mapping[str, Any], key: str, *texts: str) -> dict[str, Any]:
    """A copy of the object under ``key``, without those of ``texts`` that are not text."""
    part = made.get(key)
    items = part.items() if isinstance(part, dict) else ()
    return {name: value for name, value in items if name not in texts or isinstance(value, str)}


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and -math.inf < value < math.inf
