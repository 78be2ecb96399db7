"""``binaurald demo``"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from filters.errors import InputError
from renderer.system import signals


@click.command("demo")
@click.option(
    "-o",
    "--output",
    type=Path,
    default="binaurald-demo.wav",
    show_default=True,
    metavar="FILE",
    help="The WAV file to leave.",
)
@click.option(
    "--console", is_flag=True, help="Keep playing, and open the console to turn the head."
)
@click.option("--silent", is_flag=True, help="Only record, even if there is a sound device.")
def command(output: Path, console: bool, silent: bool) -> None:
    """Hear it work, with no files and no hardware."""
    from filters.files.atomic import check_output
    from renderer.demo.player import play
    from renderer.demo.scene import write_demo

    check_output(output)
    if output.suffix.lower() != ".wav":
        raise InputError(f"output {output}: expected a .wav file, found {output.suffix!r}")
    signals.on_stop(lambda: sys.exit(0))
    with TemporaryDirectory(prefix="binaurald-demo-") as folder:
        bank, recording = Path(folder, "em32.bank"), Path(folder, "trio.wav")
        click.echo("Designing filters for an Eigenmike em32, and simulating a trio around it.")
        click.echo(f"The HRTF is {write_demo(bank, recording)}.")
        play(bank, recording, output, console, silent)
