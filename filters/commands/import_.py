"""``binaurald import``"""

from pathlib import Path

import click


@click.command("import")
@click.argument("sources", type=Path, nargs=-1, required=True, metavar="SOURCE [RIGHT]")
@click.option("--array", help="The array, as for 'design'. With it, left and right are checked.")
@click.option("--rate", "rate_hz", type=int, metavar="HZ", help="For files that hold no rate.")
@click.option("--orientations", metavar="SPEC", help="For files that hold no angles: yaw:5.")
@click.option(
    "--variable",
    "variables",
    multiple=True,
    metavar="NAME",
    help="The array in a .npz or .mat file; twice for left and right.",
)
@click.option("--axes", metavar="ORDER", help="A plain array's order of orientation,ear,mic,tap.")
@click.option("--gain", "gain_db", default=0.0, metavar="DB", help="Scale the filters.")
@click.option("--swap-ears", is_flag=True, help="The source has the right ear first.")
@click.option("--reverse-yaw", is_flag=True, help="The source's yaw grows to the right.")
@click.option("-o", "--output", type=Path, required=True, metavar="BANK", help="The file to write.")
def command(
    sources: tuple[Path, ...],
    array: str | None,
    rate_hz: int | None,
    orientations: str | None,
    variables: tuple[str, ...],
    axes: str | None,
    gain_db: float,
    swap_ears: bool,
    reverse_yaw: bool,
    output: Path,
) -> None:
    """Make a bank of filters that were designed elsewhere.

    SOURCE is an SSR scene, a SOFA file, a folder with one audio file for each microphone, or a
    WAV, .npy, .npz or .mat file. Two files are the left ear and the right.
    """
    from filters.arrays.spec import load_array
    from filters.bank import save_bank
    from filters.bank.provenance import describe
    from filters.exchange.importing import import_bank
    from filters.files.atomic import check_output
    from filters.files.audio import audio_files

    # A scene or a folder stands for the files beside or in it.
    folders = [source.parent if source.suffix.lower() == ".asd" else source for source in sources]
    members = [path for each in folders for path in (*audio_files(each), *each.glob("*.asd"))]
    check_output(output, [*sources, *members, *([Path(array)] if array else [])])
    bank = import_bank(
        sources,
        array=load_array(array) if array else None,
        rate_hz=rate_hz,
        orientations=orientations,
        variables=variables,
        axes=axes,
        gain_db=gain_db,
        swap_ears=swap_ears,
        reverse_yaw=reverse_yaw,
    )
    save_bank(bank, output)
    click.echo(describe(bank, output))
