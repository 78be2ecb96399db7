"""``binaurald hrtf``"""

from pathlib import Path

import click


@click.group("hrtf")
def command() -> None:
    """Install, list and check HRTFs."""


@command.command("get")
@click.argument("name", type=click.Choice(["ku100"], case_sensitive=False))
@click.option("--from", "source", metavar="URL|FILE", help="A mirror, or a copy on disk.")
def get(name: str, source: str | None) -> None:
    """Download an HRTF once, check it, and make it the default."""
    from filters.hrtf.download import install
    from filters.hrtf.installed import KU100

    fetched = install(KU100, source or KU100.url)
    click.echo(f"{'Installed' if fetched else 'Already installed'}: {KU100.title}")
    click.echo(f"File     {KU100.path}\nCredit   {KU100.credit}")
    click.echo(f"Licence  {KU100.licence}; banks made from it carry this credit and licence")


@command.command("list")
def list_installed() -> None:
    """Show what is installed, and which set is the default."""
    from filters.hrtf.installed import KU100, default_path, system_kemar

    default, kemar = default_path(), system_kemar()
    ku100 = KU100.path if KU100.path.exists() else None
    rows = [
        (KU100.title, ku100 or "not installed: binaurald hrtf get ku100", ku100),
        (
            "MIT KEMAR",
            kemar or "not installed: it comes with libmysofa",
            default == kemar and kemar,
        ),
        ("Spherical head", "built in; it has no cues for height", default is None),
    ]
    for title, place, chosen in rows:
        click.echo(f"{'default' if chosen else '':<9}{title:<32}{place}")


@command.command("check")
@click.argument("file", type=Path)
@click.option("--mirrored", is_flag=True, help="The file has left and right exchanged.")
def check(file: Path, mirrored: bool) -> None:
    """Check a SOFA file as 'design' would, and describe it."""
    import textwrap

    from filters.geometry.sphere import angles_deg
    from filters.hrtf.checks import largest_gap_deg
    from filters.hrtf.sofa import read_hrirs

    hrirs = read_hrirs(file, mirrored)
    elevations_deg = angles_deg(hrirs.directions)[1].round() + 0
    cover = (
        "on the horizon: the set serves yaw only"
        if hrirs.horizontal_only
        else f"elevations {elevations_deg.min():.0f}° to {elevations_deg.max():.0f}°, "
        f"at most {largest_gap_deg(hrirs.directions):.0f}° to the nearest"
    )
    click.echo(f"HRTF        {hrirs.name}")
    click.echo(f"Directions  {len(hrirs.directions)}, {cover}")
    click.echo(f"Responses   {hrirs.irs.shape[2]} samples at {hrirs.rate_hz:g} Hz")
    click.echo(f"Licence     {textwrap.shorten(hrirs.licence, 200)}")
