"""``binaurald render``"""

from contextlib import closing
from pathlib import Path

import click

from filters.errors import InputError
from renderer.commands._input import ambisonics_option
from renderer.config.tables import Ambisonics


@click.command("render")
@click.argument("bank_path", metavar="BANK", type=Path)
@click.argument("source", metavar="IN", type=Path)
@click.argument("target", metavar="OUT", type=Path)
@click.option("--pose", metavar="YAW,PITCH,ROLL", help="A fixed pose in degrees. [default: 0,0,0]")
@click.option("--poses", type=Path, metavar="LOG.csv", help="A log of time,yaw,pitch,roll.")
@click.option("--block", type=int, metavar="N", help="16 to 4096. It changes only the speed.")
@click.option("--channel-map", metavar="LIST", help="Each microphone's channel, such as 3-34.")
@click.option("--gains", type=Path, metavar="FILE", help="Capsule gains from 'calibrate'.")
@ambisonics_option
@click.option("--gain", type=float, default=0.0, metavar="DB", help="The ears' gain. [default: 0]")
@click.option("--headphone-eq", type=Path, metavar="FILE", help="A WAV filter or an AutoEq preset.")
def command(
    bank_path: Path,
    source: Path,
    target: Path,
    pose: str | None,
    poses: Path | None,
    block: int | None,
    channel_map: str | None,
    gains: Path | None,
    ambisonics: Ambisonics | None,
    gain: float,
    headphone_eq: Path | None,
) -> None:
    """Render a recording to a binaural file.

    OUT holds the whole convolution as 32-bit float, with no limiter, fade-in or delay trimming.
    """
    from filters.bank import open_bank
    from filters.bank.ambix import for_encoded_input
    from filters.bank.gains import gains_for
    from filters.files.atomic import check_output
    from filters.files.audio import audio_files, check_float_output
    from filters.files.headphone_eq import read_headphone_eq
    from filters.files.poses import PoseLog
    from filters.orientation import parse_pose
    from renderer.config.tables import GAIN_RANGE_DB, check_block
    from renderer.recording.input_file import is_encoded, open_recording

    if pose and poses:
        raise InputError("expected --pose or --poses, found both")
    if not GAIN_RANGE_DB[0] <= gain <= GAIN_RANGE_DB[1]:
        raise InputError("gain: expected {:g} to {:g} dB, found {:g}".format(*GAIN_RANGE_DB, gain))
    check_float_output(target)
    inputs = [bank_path, source, *audio_files(source), poses, gains, headphone_eq]
    check_output(target, filter(None, inputs))
    bank = open_bank(bank_path)
    if is_encoded(source, bank, ambisonics):
        bank = for_encoded_input(bank, f"bank {bank_path}", bool(gains))
    if block is None:
        block = min(max(256, 1 << (bank.filters.shape[3] - 1).bit_length()), 512 if poses else 2048)
    check_block(block)
    log = PoseLog(poses) if poses else None
    fixed = parse_pose(pose or "0,0,0")
    equaliser = read_headphone_eq(headphone_eq, bank.rate_hz) if headphone_eq else None
    factors = gains_for(gains, [bank])
    with closing(open_recording(source, bank, channel_map, ambisonics)) as recording:
        from renderer.recording.offline import render_file

        timed = log.timed(recording.frames / recording.rate_hz) if log else [(0.0, fixed)]
        render_file(bank, recording, target, timed, block, factors, gain, equaliser)
