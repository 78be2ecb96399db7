"""``binaurald info``"""

from pathlib import Path

import click


@click.command("info")
@click.argument("bank", type=Path)
def command(bank: Path) -> None:
    """Check a bank file and describe it."""
    from filters.bank import open_bank
    from filters.bank.provenance import describe

    click.echo(describe(open_bank(bank), bank))
