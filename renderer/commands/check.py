"""``binaurald check``"""

from pathlib import Path

import click

from filters.errors import InputError


@click.command("check")
@click.argument("path", metavar="CONFIG", type=Path, required=False)
@click.option("--config", type=Path, metavar="FILE", help="The same as the argument.")
def command(path: Path | None, config: Path | None) -> None:
    """Check a config and every file that it names, without opening a device or a port."""
    from renderer.config.file import load_config
    from renderer.daemon.setup import load_setup

    if bool(path) == bool(config):
        raise InputError(f"expected one config file, found {'two' if path else 'none'}")
    setup = load_setup(load_config(path or config))
    if setup.config.input.is_file:
        setup.open_input_file().close()
    names = ", ".join(seat.settings.name for seat in setup.seats)
    click.echo(
        f"{path or config} is good: {setup.channels} microphones at {setup.rate_hz} Hz on "
        f"{setup.config.audio.backend}, for {names}."
    )
