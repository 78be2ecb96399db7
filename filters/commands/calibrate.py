"""``binaurald calibrate``"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from filters.arrays.calibration import Calibration

_log = logging.getLogger(__name__)
_ADVISED_S = 10


@click.command("calibrate")
@click.argument("recording", type=Path)
@click.option("--array", required=True, help="The array, as for 'design'.")
@click.option("--channel-map", metavar="LIST", help="The capsules' channels in the file: 3-34.")
@click.option("-o", "--output", type=Path, metavar="CSV", help="The gain table to write.")
def command(recording: Path, array: str, channel_map: str | None, output: Path | None) -> None:
    """Estimate each capsule's gain from a recording of ambient sound, and find faulty ones."""
    from contextlib import closing

    from filters.arrays.calibration import calibrate
    from filters.arrays.spec import load_array
    from filters.files.atomic import check_output
    from filters.files.audio import Recording, audio_files
    from filters.files.channels import parse_channel_map
    from filters.files.gains import write_gains_db
    from filters.files.sound.routing import Wanted

    if output is not None:
        check_output(output, [recording, Path(array), *audio_files(recording)])
    model = load_array(array)
    picks = None if channel_map is None else parse_channel_map(channel_map, model.channels)
    wanted = Wanted(model.channels, "capsules", is_mounted=True, channel_map=picks)
    with closing(Recording(recording, wanted=wanted)) as source:
        result = calibrate(source, model, f"recording {recording}")
    notes = [
        " and ".join(filter(None, [fault, "clipping" * bool(clipping)]))
        for fault, clipping in zip(result.faults, result.clipping, strict=True)
    ]
    if output is not None:
        write_gains_db(output, result.gains_db, notes)
    _report(result, notes)
    click.echo(f"Wrote {output}" if output else "Nothing was written: -o names a gain table")


def _report(result: "Calibration", notes: list[str]) -> None:
    click.echo("Channel  Correction")
    rows = zip(result.gains_db, result.uncertainty_db, result.faults, notes, strict=True)
    for channel, (gain_db, uncertainty_db, fault, note) in enumerate(rows, 1):
        correction = "none" if fault else f"{gain_db:+.2f} ± {uncertainty_db:.2f} dB"
        click.echo(f"{channel:>7}  {correction:<17}{note}".rstrip())
    low_hz, high_hz = result.band_hz
    click.echo(f"From {result.seconds:.1f} s of sound at {low_hz:.0f} to {high_hz:.0f} Hz")
    if faulty := [str(channel) for channel, fault in enumerate(result.faults, 1) if fault]:
        click.echo(f"To do without the faulty capsules: design --exclude {','.join(faulty)}")
    if result.seconds < _ADVISED_S:
        _log.warning("The recording is short: %d s or more give steadier gains", _ADVISED_S)
