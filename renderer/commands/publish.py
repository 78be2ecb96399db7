"""``binaurald publish``"""

import shlex
from contextlib import closing
from pathlib import Path

import click

from filters.errors import InputError
from renderer.commands._input import ambisonics_option
from renderer.config.tables import Ambisonics


@click.command("publish")
@click.argument("bank_path", metavar="BANK", type=Path)
@click.argument("source", metavar="IN", type=Path)
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--title", metavar="TEXT", help="The page's title. [default: Concert]")
@click.option("--bitrate", type=int, metavar="KBIT/S", help="[default: 54 for each AmbiX channel]")
@click.option("--gain", type=float, metavar="DB", help="The stream's gain. [default: 0]")
@click.option(
    "--other-bank",
    "other_banks",
    type=Path,
    multiple=True,
    metavar="BANK",
    help="Offer this one's HRTF too; may be repeated.",
)
@click.option("--channel-map", metavar="LIST", help="Each microphone's channel, such as 3-34.")
@click.option("--gains", type=Path, metavar="FILE", help="Capsule gains from 'calibrate'.")
@ambisonics_option
def command(
    bank_path: Path,
    source: Path,
    folder: Path,
    title: str | None,
    bitrate: int | None,
    gain: float | None,
    other_banks: tuple[Path, ...],
    channel_map: str | None,
    gains: Path | None,
    ambisonics: Ambisonics | None,
) -> None:
    """Make a folder that plays a recording in any browser, head-tracked and with seeking."""
    import numpy as np
    from tqdm import tqdm

    from filters.bank import open_bank
    from filters.bank.ambix import for_encoded_input
    from filters.bank.gains import gains_for
    from renderer.config.file import load_config
    from renderer.publishing.page import check_player
    from renderer.publishing.plan import plan_publication
    from renderer.publishing.site import Site
    from renderer.recording.input_file import is_encoded, open_recording

    keys = {"title": title, "bitrate_kbps": bitrate, "gain_db": gain, "other_banks": other_banks}
    settings = load_config(None, {f"publish.{key}": value for key, value in keys.items()}).publish
    assert settings
    bank, name, site = open_bank(bank_path), f"bank {bank_path}", Site(folder)
    encoded = is_encoded(source, bank, ambisonics)
    publication = plan_publication(settings, bank, name, encoded)
    check_player()
    site.check(live=False)
    if encoded:
        bank = for_encoded_input(bank, name, bool(gains))
    factors = gains_for(gains, [bank])
    with closing(open_recording(source, bank, channel_map, ambisonics)) as recording:
        if recording.head_locked:
            raise InputError(
                f"recording {source}: expected Ambisonics alone, found head-locked stereo too, "
                "which "
                f"the page cannot play; leave it out with --channel-map 1-{recording.channels}"
            )
        if not recording.frames:
            raise InputError(f"recording {source}: expected sound, found no frames")
        from renderer.engine.encoder import Encoder
        from renderer.publishing.on_demand import publish_recording
        from renderer.recording.offline import read_ahead

        encoder = Encoder(publication.encoder, bank.rate_hz, factors)
        form = "Publishing {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
        with tqdm(total=recording.frames, disable=None, leave=False, bar_format=form) as bar:

            def counted(chunk: np.ndarray) -> np.ndarray:
                bar.update(len(chunk))
                return chunk

            chunks = encoder.whole(map(counted, read_ahead(recording, encoder.line.block)))
            seconds = publish_recording(publication, chunks, site)
    click.echo(
        f"Wrote {folder}: {seconds:.1f} s. Put it on any web server with HTTPS, or try it with"
    )
    click.echo(f"  binaurald serve {shlex.quote(str(folder))}")
