import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from speed import audience, daemon, engine, files, peers, turning

_PARTS = {
    part.__name__: part
    for part in (
        *(peers.em32, turning.turning, peers.pilot, daemon.latency, daemon.start),
        audience.audience,
        *(engine.order35, engine.scaling, engine.limits, files.render),
    )
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
@click.option("--seconds", default=10.0, show_default=True, help="The length of one measurement.")
@click.option("--folder", type=Path, help="Keep the banks here, for the next run. They take 5 GB.")
def main(parts: tuple[str, ...], seconds: float, folder: Path | None) -> None:
    """Measure binaurald and its peers: all parts, or those named."""
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    with TemporaryDirectory(prefix="binaurald-benchmark-") as scratch:
        folder = (folder or Path(scratch)).absolute()
        folder.mkdir(exist_ok=True)
        for name in parts or _PARTS:
            print(f"\n{name}: {_PARTS[name].__doc__}")
            _PARTS[name](folder, seconds)


main(prog_name="scripts/benchmark")
