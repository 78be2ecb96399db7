"""``binaurald design``"""

from pathlib import Path
from typing import Any

import click


@click.command("design")
@click.option("--array", required=True, help="em32, ema:COUNT:RADIUS_M, or a CSV geometry.")
@click.option(
    "--hrtf",
    type=Path,
    metavar="FILE",
    help="A SOFA file. [default: the installed KU100, else libmysofa's KEMAR, else a sphere]",
)
@click.option("--method", default="emagls2", show_default=True, help="The design method.")
@click.option(
    "--orientations",
    default="yaw:1",
    show_default=True,
    metavar="SPEC",
    help="front, yaw:STEP, or yaw:STEP,pitch:MIN:MAX:STEP,roll:MIN:MAX:STEP, in degrees.",
)
@click.option("--taps", default=512, show_default=True, help="The filters' length.")
@click.option(
    "--rate", "rate_hz", default=48_000, show_default=True, metavar="HZ", help="Sample rate."
)
@click.option(
    "--transition",
    "transition_hz",
    default=2000.0,
    show_default=True,
    metavar="HZ",
    help="Above this, only the HRTF's magnitude is matched.",
)
@click.option(
    "--beta",
    default=0.01,
    show_default=True,
    help="The floor on singular values. Try 0.1 for unmatched capsules.",
)
@click.option("-o", "--output", type=Path, required=True, metavar="BANK", help="The file to write.")
def command(array: str, hrtf: Path | None, output: Path, **settings: Any) -> None:
    """Design a bank of filters for an array and an HRTF."""
    from filters.bank import save_bank
    from filters.commands.info import describe
    from filters.design import design_bank
    from filters.files.atomic import check_output

    check_output(output, [Path(array), *([hrtf] if hrtf else [])])
    bank = design_bank(array, hrtf=hrtf, progress=True, **settings)
    save_bank(bank, output)
    click.echo(describe(bank, output))
