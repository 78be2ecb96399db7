"""Many listeners, each with a real head."""

import os
import socket
import subprocess
import sys
import tarfile
import time
from io import BytesIO
from pathlib import Path

from pythonosc.osc_message_builder import build_msg

from speed import players
from speed.banks import default_bank_file
from speed.heads import real_head
from speed.measuring import in_us, repeat
from speed.server import Server, cpu_s, jack_server, resident_mb, running

_BASELINE = "013f9ff"
_RATE_HZ = 50
_TICKS_HZ = 1000  # Trackers do not agree on when to send, so each tick has a share of them.
_HOLDS_BELOW = 0.001  # The share of blocks that may be late, beyond the idle client's.


def _stolen_s() -> float:
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def _baseline(folder: Path) -> tuple[list[str], Path]:
    """(the command of that commit, its own default bank)"""
    tree, bank = folder / _BASELINE, folder / f"{_BASELINE}.bank"
    if not tree.exists():
        archive = subprocess.check_output(
            ["git", "archive", _BASELINE], cwd=Path(__file__).parents[2]
        )
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(tree, filter="data")
    command = ["env", f"PYTHONPATH={tree}", sys.executable, "-P", "-m", "renderer"]
    if not bank.exists():
        subprocess.run(
            [*command, "design", "--array=em32", "-o", bank], check=True, capture_output=True
        )
    return command, bank


def _seat(
    server: Server, name: str, program: list[str], bank: Path, count: int, seconds: float
) -> tuple[float, bool]:
    """(the share of one core, whether it kept up)"""
    config, log, head = (
        bank.with_name("audience.toml"),
        bank.with_name("audience.log"),
        real_head(_RATE_HZ),
    )
    seats = "".join(f'[[listener]]\nname = "{n}"\n' for n in range(count))
    config.write_text(f"[jack]\ninputs = {['tones:output1', 'tones:output2'] * 16}\n{seats}")
    command = [*program, "run", bank, "--config", config, "--backend=jack", "--osc-port=0"]
    addresses = [
        build_msg(f"/binaurald/listener/{n}/ypr", head[0]).dgram[:-12] for n in range(count)
    ]
    poses, ticks = [build_msg("/", angles).dgram[-12:] for angles in head], _TICKS_HZ // _RATE_HZ
    with (
        players.idle(server, bank) as idle,
        running([*command, "--http-port=0"], log) as process,
        socket.socket(type=socket.SOCK_DGRAM) as trackers,
    ):
        player, sent = players.Player("binaurald", process, log, []), 0
        trackers.connect(("127.0.0.1", player.osc_port))

        def tick(_: int) -> None:
            nonlocal sent
            for n in range(sent % ticks, count, ticks):  # Each is at another place in the log.
                trackers.send(
                    addresses[n] + poses[(sent // ticks + n * len(poses) // count) % len(poses)]
                )
            sent += 1

        time.sleep(2)
        used_s = cpu_s(process.pid)
        time.sleep(seconds / 2)
        still = (cpu_s(process.pid) - used_s) / (seconds / 2)
        repeat(tick, _TICKS_HZ, 2)
        before = [each.late_and_xruns()[0] for each in (player, idle)]
        used_s, stolen_s, start_s = cpu_s(process.pid), _stolen_s(), time.monotonic()
        repeat(tick, _TICKS_HZ, 3 * seconds)
        share, status = (
            (cpu_s(process.pid) - used_s) / (time.monotonic() - start_s),
            player.status(),
        )
        late = [
            each.late_and_xruns()[0] - n for each, n in zip((player, idle), before, strict=True)
        ]
        taken = status["tracker"]["messages"] / (sent * count / ticks)
        print(
            f"{name}, {count} listeners: {share:.1%} CPU ({still:.1%} still), "
            f"{resident_mb(process.pid):.0f} MB"
        )
        print(f"  {taken:.1%} of poses taken; to the fade: {in_us(status['tracker']['latency_s'])}")
        print(f"  callback: {in_us(status['audio']['callback_s'])}")
        print(
            f"  late blocks: {late[0]}; the idle client's: {late[1]}; "
            f"the hypervisor kept {_stolen_s() - stolen_s:.2f} s; "
            f"quietest ear: {min(min(each['peak_db']) for each in status['listeners'])} dBFS"
        )
    blocks = 3 * seconds * server.client.samplerate / server.client.blocksize
    return share, late[0] - late[1] < _HOLDS_BELOW * blocks and taken > 0.99


def audience(folder: Path, seconds: float) -> None:
    """100 real heads at 50 Hz and 256 frames, beside an idle client: then and now, and more."""
    banks = {
        "default bank": default_bank_file(folder),
        "--via ambix:3": default_bank_file(folder, "ambix:3"),
    }
    old = _baseline(folder)
    with jack_server(256, folder) as server:
        before, _ = _seat(server, _BASELINE, *old, 100, seconds)
        for name, bank in banks.items():
            share, holds = _seat(server, name, players.BINAURALD, bank, 100, seconds)
            print(f"  {share / before:.2f} of {_BASELINE}'s CPU")
            for count in (125, 150, 200, 256):  # A config takes no more.
                if holds:
                    holds = _seat(server, name, players.BINAURALD, bank, count, seconds)[1]
