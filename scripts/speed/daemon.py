"""The daemon by itself: latency, start-up, and an audience."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from speed import players
from speed.banks import default_bank_file
from speed.measuring import cpu_share, repeat
from speed.server import cpu_s, jack_server, resident_mb, running, until

_PAGE_POLLS_HZ = 12.5


def _in_us(summary_s: dict[str, float]) -> str:
    return ", ".join(f"{name} {1e6 * value:.0f} µs" for name, value in summary_s.items())


def _stolen_s() -> float:
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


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
            print(f"  pose to fade: {_in_us(status['tracker']['latency_s'])}")
            print(f"  callback:     {_in_us(status['audio']['callback_s'])}")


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


def audience(folder: Path, seconds: float) -> None:
    """32 listeners at 50 Hz each, on the default bank at 256 frames, beside an idle client."""
    bank, config, log = default_bank_file(folder), folder / "audience.toml", folder / "audience.log"
    seats = "".join(f'[[listener]]\nname = "{n}"\n' for n in range(32))
    config.write_text(f"[jack]\ninputs = {['tones:output1', 'tones:output2'] * 16}\n{seats}")
    command = [*players.BINAURALD, "run", bank, "--config", config, "--backend=jack"]
    with (
        jack_server(256, folder) as server,
        players.idle(server, bank) as idle,
        running([*command, "--osc-port=0", "--http-port=0"], log) as process,
    ):
        player = players.Player("binaurald", process, log, [])
        tracker = player.osc

        def turn(step: int) -> None:
            angles = [step / 16 % 360, step / 97 % 40, step / 211 % 20]
            tracker.send_message(f"/binaurald/listener/{step % 32}/ypr", angles)

        repeat(turn, 32 * 50, 2)
        before, used_s = [each.late_and_xruns()[0] for each in (player, idle)], cpu_s(process.pid)
        stolen_s = -_stolen_s()
        repeat(turn, 32 * 50, 6 * seconds)
        stolen_s += _stolen_s()
        share, status = (cpu_s(process.pid) - used_s) / 6 / seconds, player.status()
        late = [
            each.late_and_xruns()[0] - n for each, n in zip((player, idle), before, strict=True)
        ]
        followed = (
            sum(each["poses"] for each in status["listeners"]) / status["tracker"]["messages"]
        )
        print(
            f"{share:.1%} CPU, {resident_mb(process.pid):.0f} MB, {followed:.1%} of poses followed"
        )
        print(f"late blocks in {6 * seconds:g} s: {late[0]}; the idle client's: {late[1]}")
        print(f"the hypervisor kept {stolen_s:.2f} s from this machine meanwhile")
        print(f"callback: {_in_us(status['audio']['callback_s'])}")
        print(f"quietest ear: {min(min(each['peak_db']) for each in status['listeners'])} dBFS")
