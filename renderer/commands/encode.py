"""``binaurald encode``"""

from contextlib import closing
from pathlib import Path

import click

from filters.errors import InputError
from renderer.commands._input import ambisonics_option
from renderer.config.tables import Ambisonics


@click.command("encode")
@click.argument("bank_path", metavar="BANK", type=Path)
@click.argument("source", metavar="IN", type=Path)
@click.argument("target", metavar="OUT", type=Path)
@click.option("--channel-map", metavar="LIST", help="Each microphone's channel, such as 3-34.")
@click.option("--gains", type=Path, metavar="FILE", help="Capsule gains from 'calibrate'.")
@ambisonics_option
def command(
    bank_path: Path,
    source: Path,
    target: Path,
    channel_map: str | None,
    gains: Path | None,
    ambisonics: Ambisonics | None,
) -> None:
    """Encode a recording of the array to AmbiX (ACN, SN3D), with a bank from 'design --via'.

    OUT holds the whole convolution as 32-bit float, with the delay that 'info' shows.
    FuMa and N3D are converted, with no delay and any Ambisonic bank of their order.
    """
    import numpy as np

    from filters.bank import open_bank
    from filters.bank.ambix import for_encoded_input, require_ambix
    from filters.bank.gains import gains_for
    from filters.files.atomic import check_output
    from filters.files.audio import audio_files, check_float_output, peek
    from filters.files.sound.routing import Wanted
    from renderer.recording.input_file import is_encoded, open_recording

    check_float_output(target)
    if target.suffix.lower() == ".amb":
        raise InputError(
            f"output {target}: expected .wav or .caf for AmbiX, found .amb, "
            "which other programs take for FuMa"
        )
    check_output(target, filter(None, [bank_path, source, *audio_files(source), gains]))
    bank = open_bank(bank_path)
    order = require_ambix(bank, f"bank {bank_path}")
    if is_encoded(source, bank, ambisonics):
        bank = for_encoded_input(bank, f"bank {bank_path}", bool(gains))
    elif bank.encoder is None and not peek(source, Wanted(bank.channels)).kind:
        raise InputError(
            f"bank {bank_path}: expected a bank with an encoder, from 'design --via ambix:N'; "
            f"found one for ambix:{order}, whose input is AmbiX already, "
            "unless --ambisonics says otherwise"
        )
    factors = gains_for(gains, [bank])
    with closing(open_recording(source, bank, channel_map, ambisonics)) as recording:
        from renderer.engine.encoder import Encoder
        from renderer.recording.offline import encode_file

        filters = np.eye(bank.channels)[:, :, None] if bank.encoder is None else bank.encoder
        encode_file(Encoder(filters, bank.rate_hz, factors), recording, target)
