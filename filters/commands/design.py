"""``binaurald design``"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

_Callback = Callable[..., None]


def _channels(context: click.Context, option: click.Parameter, text: str | None) -> list[int]:
    from filters.files.channels import parse_channels

    return parse_channels(text, "exclude") if text else []


def _number(flag: str, name: str, unit: str, text: str) -> Callable[[_Callback], _Callback]:
    return click.option(flag, name, type=float, metavar=unit, help=text)


@click.command("design")
@click.option(
    "--array",
    required=True,
    metavar="ARRAY",
    help="em32, em64, zm1, hosma, glasses, ambeo, tetramic, h3vr, ntsf1, ema:COUNT:RADIUS_M, "
    "lebedev:POINTS:RADIUS_M, ambix:ORDER, a file of capsules on a rigid sphere, "
    "omni:FILE, cardioid:FILE, or a SOFA file. FILE:RADIUS_M sets a file's radius.",
)
@click.option("-o", "--output", type=Path, required=True, metavar="BANK", help="The file to write.")
@click.option(
    "--hrtf",
    type=Path,
    metavar="FILE",
    help="A SOFA file. [default: the installed KU100, else libmysofa's KEMAR, else a sphere]",
)
@click.option("--mirrored", is_flag=True, help="Mend an HRTF that has left and right exchanged.")
@click.option(
    "--method",
    metavar="NAME",
    help="robust, or a paper's: emagls2, emagls, bsm, bsm-magls, imagls, smatbin, ls, ls-eq, "
    "time-aligned, magls, ema, xma. [default: robust]",
)
@click.option(
    "--mount",
    metavar="POSE",
    help="How the array hangs: upside-down, end-fire or YAW,PITCH,ROLL. [default: upright]",
)
@click.option(
    "--soundcheck",
    type=Path,
    metavar="RECORDING",
    help="Measure and mend the capsules, from 10 s or more of what the array heard in the hall.",
)
@click.option("--channel-map", metavar="LIST", help="The capsules' channels in it, such as 3-34.")
@click.option(
    "--stage",
    metavar="AZ:AZ:EL:EL",
    help="Spend the accuracy between two azimuths and two elevations, such as -50:50:-15:15.",
)
@click.option(
    "--head",
    metavar="upright|free",
    help="free serves all poses alike; upright serves natural ones better. [default: upright]",
)
@click.option("--via", metavar="ambix:N", help="Go through Ambisonics of order N, to publish it.")
@click.option(
    "--orientations",
    metavar="SPEC",
    help="sphere, front, yaw:STEP, or yaw:STEP,pitch:MIN:MAX:STEP,roll:MIN:MAX:STEP, in degrees. "
    "[default: sphere for robust, else yaw:1]",
)
@click.option("--quality", metavar="normal|best", help="best spends minutes refining the taps.")
@click.option(
    "--taps", type=int, help="The filters' length. [default: robust 128, smatbin 2048, else 512]"
)
@click.option("--rate", "rate_hz", type=int, metavar="HZ", help="Sample rate. [default: 48000]")
@click.option(
    "--exclude",
    callback=_channels,
    metavar="7,12",
    help="Channels to do without, such as dead ones.",
)
@click.option("--order", type=int, help="The spherical harmonic order. [default: the array's own]")
@click.option(
    "--pose-order",
    type=int,
    help="How fast filters may vary with the pose. [default: by the array]",
)
@click.option(
    "--coherent/--no-coherent",
    default=None,
    help="Keep a grid's neighbours in phase. [default: on for robust, imagls and where it is free]",
)
@_number("--spread", "spread_db", "DB", "robust: the deviation of capsule gains. [default: 1]")
@_number("--max-noise-gain", "max_noise_gain_db", "DB", "robust: the cap on it. [default: 10]")
@_number("--transition", "transition_hz", "HZ", "Above it, only magnitudes count. [default: 2000]")
@_number(
    "--beta", "beta", "RATIO", "emagls, emagls2: the floor on singular values. [default: 0.01]"
)
@_number("--snr", "snr_db", "DB", "bsm, bsm-magls, imagls: the capsules' SNR. [default: 20]")
@_number("--ild-weight", "ild_weight", "RATIO", "imagls: the ILD error's weight. [default: 1.4]")
@click.option(
    "--covariance/--no-covariance",
    default=None,
    help="Give a diffuse field the HRTF's coherence. [default: on for bsm-magls and imagls]",
)
@click.option("--decoder", metavar="NAME", help="smatbin, ema, xma: sh, loudspeakers or magls.")
@click.option("--radial", metavar="soft|tikhonov", help="How radial filters are limited.")
@_number("--radial-limit", "radial_limit_db", "DB", "Their largest gain. [default: by the method]")
@click.option("--weighting", metavar="NAME", help="smatbin, ema, xma: none, max-re or taper.")
@click.option(
    "--eq", metavar="NAME", help="smatbin, ema, xma: none, spherical-head, diffuse-field, roll-off."
)
def command(
    array: str,
    output: Path,
    **options: Any,  # click gives each its own type, and None to those not given.
) -> None:
    """Design a bank of filters for an array and an HRTF."""
    from filters.arrays.spec import file_and_radius
    from filters.bank import save_bank
    from filters.bank.provenance import describe
    from filters.design.designer import design_bank
    from filters.files.atomic import check_output
    from filters.files.audio import audio_files

    files = [file_and_radius(text)[0] for text in (array, array.partition(":")[2]) if text]
    sources = [*files, options["hrtf"], options["soundcheck"]]
    takes = audio_files(options["soundcheck"]) if options["soundcheck"] else []
    check_output(output, [*takes, *(Path(source) for source in sources if source)])
    given = {name: value for name, value in options.items() if value is not None}
    bank = design_bank(array, progress=True, **given)
    save_bank(bank, output)
    click.echo(describe(bank, output))
