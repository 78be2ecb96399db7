"""``binaurald check``"""

from pathlib import Path

import click

from filters.errors import InputError

_SECONDS = (3.0, 3600.0)


@click.command("check")
@click.argument("path", metavar="CONFIG", type=Path, required=False)
@click.option("--config", type=Path, metavar="FILE", help="The same as the argument.")
@click.option("--live", is_flag=True, help="Also open the devices and ports, and listen silently.")
@click.option("--seconds", type=float, default=5.0, metavar="S", help="For how long. [default: 5]")
def command(path: Path | None, config: Path | None, live: bool, seconds: float) -> None:
    """Check a config and every file that it names. With --live, exit 1 if the show would suffer."""
    from filters.files.text import printable
    from renderer.config.file import load_config
    from renderer.daemon.setup import load_setup

    if bool(path) == bool(config):
        raise InputError(f"expected one config file, found {'two' if path else 'none'}")
    if not _SECONDS[0] <= seconds <= _SECONDS[1]:
        raise InputError(f"seconds: expected {_SECONDS[0]:g} to {_SECONDS[1]:g}, found {seconds:g}")
    setup = load_setup(load_config(path or config))
    if setup.config.input.is_file:
        setup.open_input_file().close()
    if live:
        from renderer.daemon.trial import try_out

        troubles, notes = try_out(setup, seconds)
        for line in [*notes, *(f"Alarm: {each.what} {each.remedy}" for each in troubles)]:
            click.echo(printable(line))
        if troubles:
            raise SystemExit(1)
    names = ", ".join(seat.settings.name for seat in setup.seats)
    click.echo(
        f"{path or config} is good: {setup.channels} microphones at {setup.rate_hz} Hz on "
        f"{setup.config.audio.backend}, for {names}."
    )
