"""The options that say what an input's channels are."""

from typing import get_args

import click

from renderer.config.tables import Ambisonics

ambisonics_option = click.option(
    "--ambisonics",
    type=click.Choice(get_args(Ambisonics), case_sensitive=False),
    help="The input is Ambisonics of this kind; the bank's encoder is skipped. "
    "[default: as the file says]",
)
