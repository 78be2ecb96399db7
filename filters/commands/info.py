"""``binaurald info``"""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from filters.bank import Bank


@click.command("info")
@click.argument("bank", type=Path)
def command(bank: Path) -> None:
    """Check a bank file and describe it."""
    from filters.bank import open_bank

    click.echo(describe(open_bank(bank), bank))


def describe(bank: "Bank", path: Path) -> str:
    made = bank.made
    array, hrtf = made.get("array", {}), made.get("hrtf", {})
    settings = [f"{key} {value}" for key, value in sorted(made.get("settings", {}).items())]
    radius = f"radius {array['radius_m']:g} m" if "radius_m" in array else None
    lead = f"{made['lead_samples']} samples of lead" if "lead_samples" in made else None
    excluded = ",".join(map(str, made.get("excluded", [])))
    quality = "refined to the best quality" if made.get("quality") == "best" else None
    count = f"{len(bank.filters)} sets of {bank.filters.dtype} coefficients"
    coverage = ["continuous", count] if bank.continuous else [f"{len(bank.filters)} in all"]
    rows = {
        "Bank": [path, f"{path.stat().st_size / 1e6:.1f} MB"],
        "Array": [array.get("name"), f"{bank.channels} channels", array.get("model"), radius],
        **({"Left out": [f"channels {excluded}"]} if excluded else {}),
        "Method": [made.get("method"), *settings, quality],
        "Filters": [f"{bank.taps} taps at {bank.rate_hz} Hz", lead],
        "Orientations": [made.get("orientations"), *coverage],
        "HRTF": [hrtf.get("name")],
        "HRTF licence": [textwrap.shorten(hrtf.get("licence", ""), 200)],
        "Made by": [made.get("program")],
    }
    lines = (
        f"{label:<14}{', '.join(str(part) for part in parts if part) or 'not recorded'}"
        for label, parts in rows.items()
    )
    # Names come from other people's files: keep their control codes off the terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
