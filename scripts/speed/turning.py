"""What a turning head costs: by the tracker's kind, and beside the SoundScape Renderer."""

import socket
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from speed import players
from speed.banks import default_bank_file, noise_bank_file
from speed.heads import FORMS, real_head
from speed.measuring import check_output, cpu_share, repeat
from speed.server import cpu_s, jack_server

_ROUNDS = 6
_RATE_HZ = 100


def _share(
    player: players.Player, send: Callable[[int], object], first: int, seconds: float
) -> float:
    """For the head's poses from number ``first`` on, after a second to take the head over."""
    repeat(lambda step: send(first - _RATE_HZ + step), _RATE_HZ, 1)
    before_s, start_s = cpu_s(player.process.pid), time.monotonic()
    repeat(lambda step: send(first + step), _RATE_HZ, seconds)
    return (cpu_s(player.process.pid) - before_s) / (time.monotonic() - start_s)


def _as_form(player: players.Player, form: str, first: int, seconds: float) -> float:
    packets = [FORMS[form](angles) for angles in real_head(_RATE_HZ)]
    with socket.socket(type=socket.SOCK_DGRAM) as tracker:
        tracker.connect(("127.0.0.1", player.osc_port))
        return _share(
            player, lambda n: list(map(tracker.send, packets[n % len(packets)])), first, seconds
        )


def _by_its_own_means(player: players.Player, first: int, seconds: float) -> float:
    head = real_head(_RATE_HZ)
    return _share(player, lambda n: player.turn(*head[n % len(head)]), first, seconds)


def turning(folder: Path, seconds: float) -> None:
    """The default bank at 128 frames. Six rounds, which together cover the real head's minute."""
    bank, peers_bank = default_bank_file(folder), noise_bank_file(folder, 32, 512, 360)
    head, shares = real_head(_RATE_HZ), defaultdict(list)
    with jack_server(128, folder) as server:
        for first in range(0, len(head) // 2, len(head) // 2 // _ROUNDS)[:_ROUNDS]:
            with players.binaurald(server, bank) as player:
                shares["still"].append(cpu_share(player, False, seconds / 3))
                for form in FORMS:
                    shares[form].append(_as_form(player, form, first, seconds))
                shares["200°/s"].append(cpu_share(player, True, seconds / 3))
                shares["still"].append(cpu_share(player, False, seconds / 3))
                check_output(server, player, bank)
            with players.binaurald(
                server, bank, "--record-microphones", folder / "take.wav"
            ) as player:
                shares["recording, still"].append(cpu_share(player, False, seconds / 3))
                shares["recording, floats"].append(_as_form(player, "floats", first, seconds))
            for path in list(folder.glob("take*")):
                path.unlink()
            with players.ssr(server, peers_bank) as player:
                shares["SSR, real head"].append(_by_its_own_means(player, first, seconds))
                shares["SSR, 200°/s"].append(cpu_share(player, True, seconds / 3))
    means = {name: statistics.mean(found) for name, found in shares.items()}
    for name, found in shares.items():
        still = means["recording, still" if "recording" in name else "still"]
        ratio = "" if "SSR" in name else f"  {means[name] / still:.2f} times still"
        print(f"{name:20}{means[name]:7.2%} ({min(found):.2%} to {max(found):.2%}){ratio}")
    for ours, theirs in (("floats", "SSR, real head"), ("200°/s", "SSR, 200°/s")):
        print(f"{ours}: 1/{means[theirs] / means[ours]:.1f} of {theirs}")
