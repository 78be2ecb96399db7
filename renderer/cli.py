"""The ``binaurald`` command: it mounts the subcommands and turns failures into exit codes."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from renderer.system import signals, terminal

if TYPE_CHECKING:
    import click


def commands() -> "click.Group":
    import pkgutil

    import click

    import filters.commands
    import renderer.commands

    group = click.Group(
        "binaurald",
        help="Head-tracked binaural rendering of microphone arrays. Start with 'binaurald demo'.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for package in (filters.commands, renderer.commands):
        for module in pkgutil.iter_modules(package.__path__):
            if not module.name.startswith("_"):
                group.add_command(import_module(f"{package.__name__}.{module.name}").command)
    for name in ("design", "check"):  # These come before a show, when there is time.
        command = group.commands[name]
        assert command.callback
        command.callback = _and_compiling(command.callback)
    return click.version_option(package_name="binaurald")(group)


def _and_compiling(work: Callable[..., object]) -> Callable[..., object]:
    def both(**options: object) -> None:
        from renderer.native.machine_code import compiling_meanwhile

        with compiling_meanwhile():
            work(**options)

    return both


def main() -> None:
    if sys.argv[1:2] == ["run"]:  # Before the imports, which take long enough to be hit.
        signals.hold_reloads()
    import logging

    import click

    from filters.errors import InputError, RunError

    terminal.write_utf_8()
    logging.basicConfig(format="%(message)s")
    for package in ("filters", "renderer"):
        logging.getLogger(package).setLevel(logging.INFO)
    signals.unwind_on_stop()  # So that no half-written file stays behind.
    try:
        # On Windows, click would turn the listener "*" into the folder's files.
        commands().main(prog_name="binaurald", windows_expand_args=False)
    except (InputError, RunError, OSError, MemoryError) as error:
        click.echo(f"binaurald: {str(error) or 'out of memory'}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
