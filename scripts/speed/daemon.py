"""The daemon by itself: latency and start-up."""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from speed import players
from speed.banks import default_bank_file
from speed.measuring import cpu_share, in_us, repeat
from speed.server import jack_server, running, until

_PAGE_POLLS_HZ = 12.5


def latency(folder: Path, seconds: float) -> None:
    """From a packet's arrival in the kernel to the start of its fade, at 128 frames (2667 µs)."""
    bank = default_bank_file(folder)
    with jack_server(128, folder) as server:
        for console in ("closed", "open"):
            with (
                players.binaurald(server, bank, "--http-port", 0) as player,
                ThreadPoolExecutor(1) as thread,
            ):
                if console == "open":
                    thread.submit(
                        repeat, lambda _: player.status(), _PAGE_POLLS_HZ, 3 * seconds + 1
                    )
                share, status = cpu_share(player, True, 3 * seconds), player.status()
            print(f"console {console}: {share:.1%} CPU")
            print(f"  pose to fade: {in_us(status['tracker']['latency_s'])}")
            print(f"  callback:     {in_us(status['audio']['callback_s'])}")


def start(folder: Path, _: float) -> None:
    """From the command to the line that says that it plays, with the default bank."""
    command = [
        *players.BINAURALD,
        "run",
        default_bank_file(folder),
        "--backend=jack",
        "--osc-port=0",
    ]
    log = folder / "start.log"
    with jack_server(128, folder):
        for kind in ("first", "warm", "warm", "warm"):
            start_s = time.monotonic()
            with running(["env", f"NUMBA_CACHE_DIR={folder / 'cache'}", *command], log):
                until(lambda: "Ready" in log.read_text(), "the daemon")
                said = ", and says that it compiles" * ("compiling" in log.read_text())
                print(f"{kind} start: {time.monotonic() - start_s:.2f} s{said}")
