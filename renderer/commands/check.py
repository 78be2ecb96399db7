"""``binaurald check``"""

from pathlib import Path

import click

from filters.errors import InputError


@click.command("check")
@click.argument("path", metavar="CONFIG", type=Path, required=False)
@click.option("--config", type=Path, metavar="FILE", help="The same as the argument.")
def command(path: Path | None, config: Path | None) -> None:
    """Check a config and every file that it names, without opening a device or a port."""
    from renderer.config_file import load_config
    from renderer.rig import load_rig

    if bool(path) == bool(config):
        raise InputError(f"expected one config file, found {'two' if path else 'none'}")
    rig = load_rig(load_config(path or config))
    if rig.config.input.is_file:
        from renderer.audio.file_feed import open_recording

        open_recording(rig).close()
    click.echo(
        f"{path or config} is good: {rig.channels} microphones at {rig.rate_hz} Hz on "
        f"{rig.config.audio.backend}, for {', '.join(seat.settings.name for seat in rig.seats)}."
    )
