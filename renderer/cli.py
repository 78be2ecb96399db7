"""The ``binaurald`` command: it mounts the subcommands and turns failures into exit codes."""

import logging
import pkgutil
import sys
from importlib import import_module

import click

import filters.commands
import renderer.commands
from filters.errors import InputError, RunError
from renderer.system import signals


def commands() -> click.Group:
    group = click.Group(
        "binaurald",
        help="Head-tracked binaural rendering of microphone arrays. Start with 'binaurald demo'.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for package in (filters.commands, renderer.commands):
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            group.add_command(import_module(module.name).command)
    return click.version_option(package_name="binaurald")(group)


def main() -> None:
    logging.basicConfig(format="%(message)s")
    for package in ("filters", "renderer"):
        logging.getLogger(package).setLevel(logging.INFO)
    signals.unwind_on_stop()  # So that no half-written file stays behind.
    try:
        commands().main(prog_name="binaurald")
    except (InputError, RunError, OSError, MemoryError) as error:
        click.echo(f"binaurald: {str(error) or 'out of memory'}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
