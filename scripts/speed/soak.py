"""The daemon for a long time at 256 frames, beside an idle client on the same server."""

import random
import signal
import socket
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from speed import players
from speed.banks import default_bank_file, noise_bank_file
from speed.measuring import check_output, repeat, yaw_deg
from speed.server import jack_server, resident_mb

_RELOAD_EVERY_S = 10


@click.command()
@click.option("--minutes", default=30, show_default=True, help="How long to run.")
def main(minutes: int) -> None:
    """Each second brings 100 poses and 50 junk packets. Every 10 s it reloads another bank."""
    with TemporaryDirectory(prefix="binaurald-soak-") as name:
        folder = Path(name)
        banks = [default_bank_file(folder), noise_bank_file(folder, 32, 512, 180)]
        link = folder / "playing.bank"
        link.symlink_to(banks[0])
        with (
            jack_server(256, folder) as server,
            players.idle(server, link) as idle,
            players.binaurald(server, link, "--http-port", 0) as daemon,
            socket.socket(type=socket.SOCK_DGRAM) as vandal,
        ):
            tracker, junk = daemon.osc, random.Random(0)
            vandal.connect(("127.0.0.1", daemon.status()["tracker"]["port"]))

            def tick(step: int) -> None:
                tracker.send_message("/binaurald/ypr", [yaw_deg(step), step % 30.0, step % 7.0])
                if step % 2:
                    start = junk.choice([b"", b"/binaurald/ypr\0\0,ff", b"#bundle\0"])
                    vandal.send(start + junk.randbytes(junk.randrange(9, 200, 2)))
                reloads, rest = divmod(step, 100 * _RELOAD_EVERY_S)
                if rest == 100:
                    link.unlink()
                    link.symlink_to(banks[(reloads + 1) % 2])
                    daemon.process.send_signal(signal.SIGHUP)

            start = [each.late_and_xruns() for each in (daemon, idle)]
            print("minute    blocks  late  idle's late  xruns  reloads  rejected      MB")
            for minute in range(1, minutes + 1):
                repeat(tick, 100, 60)
                status, (late, xruns) = daemon.status(), daemon.late_and_xruns()
                print(
                    f"{minute:6}{status['audio']['blocks']:10}{late - start[0][0]:6}"
                    f"{idle.late_and_xruns()[0] - start[1][0]:13}{xruns - start[0][1]:7}"
                    f"{status['reloads']:9}{sum(status['tracker']['rejected'].values()):10}"
                    f"{resident_mb(daemon.process.pid):8.1f}",
                    flush=True,
                )
            check_output(server, daemon, link)
            print(
                f"It still renders and turns. The callback, in s: {status['audio']['callback_s']}"
            )


if __name__ == "__main__":
    main(prog_name="scripts/soak")
