"""CPU and memory beside the SoundScape Renderer, jconvolver and an idle client."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from speed import players
from speed.banks import RATE_HZ, default_bank_file, noise_bank_file
from speed.measuring import check_output, cpu_share
from speed.server import Server, jack_server, resident_mb

_ROUNDS = 3
_HOLDS_BELOW = 0.005  # The share of cycles that a player may miss: the machine misses some itself.


def _measure(
    server: Server, start: Callable[..., Any], bank: Path, turning: list[bool], seconds: float
) -> dict[str, float]:
    with start(server, bank) as player:
        time.sleep(1)
        missed, start_s = server.missed_by(player.name), time.monotonic()
        found = {("still", "turning")[t]: cpu_share(player, t, seconds) for t in turning}
        cycles = (time.monotonic() - start_s) * RATE_HZ / server.client.blocksize
        found["missed"] = (server.missed_by(player.name) - missed) / cycles
        found["memory_mb"] = resident_mb(player.process.pid)
        if (
            start is not players.idle and found["missed"] < 10 * _HOLDS_BELOW
        ):  # Else it is broken up.
            check_output(server, player, bank)
        return found


def em32(folder: Path, seconds: float) -> None:
    """32 microphones at 128 frames. Each figure is the median of three rounds, taken in turn."""
    short, long = (noise_bank_file(folder, 32, taps, 360) for taps in (512, 2048))
    both = [True, False]
    cases = {
        "idle client": (players.idle, short, both),
        "binaurald, default bank": (players.binaurald, default_bank_file(folder), both),
        "binaurald, 512 taps": (players.binaurald, short, both),
        "SSR, 512 taps": (players.ssr, short, both),
        "jconvolver, 512 taps": (players.jconvolver, short, [False]),
        "binaurald, 2048 taps": (players.binaurald, long, both),
        "SSR, 2048 taps": (players.ssr, long, both),
        "jconvolver, 2048 taps": (players.jconvolver, long, [False]),
    }
    with jack_server(128, folder) as server:
        rounds = [
            {name: _measure(server, *case, seconds / 2) for name, case in cases.items()}
            for _ in range(_ROUNDS)
        ]
    found = {
        name: {
            key: statistics.median(each[name][key] for each in rounds) for key in rounds[0][name]
        }
        for name in cases
    }
    for name, row in found.items():
        shares = "".join(f"  {key} {row[key]:6.2%}" for key in ("still", "turning") if key in row)
        print(f"{name:24}{row['memory_mb']:5.0f} MB{shares}")
    for ours, theirs, key in [
        ("512 taps", "SSR, 512 taps", "turning"),
        ("default bank", "SSR, 512 taps", "turning"),
        ("2048 taps", "SSR, 2048 taps", "turning"),
        ("512 taps", "jconvolver, 512 taps", "still"),
        ("2048 taps", "jconvolver, 2048 taps", "still"),
    ]:
        ratios = sorted(each[theirs][key] / each[f"binaurald, {ours}"][key] for each in rounds)
        print(f"{key}: {ours} over {theirs}: " + ", ".join(f"1/{ratio:.1f}" for ratio in ratios))
    _chart(found, Path("cpu.png"))


def _chart(found: dict[str, dict[str, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for key, offset, colour in (("turning", -0.2, "#1f6fb2"), ("still", 0.2, "#a9b4be")):
        rows = [(n + offset, 100 * row[key]) for n, row in enumerate(found.values()) if key in row]
        bars = axes.barh(*zip(*rows, strict=True), height=0.4, color=colour, label=key)
        axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
    axes.set_yticks(range(len(found)), found)
    axes.invert_yaxis()
    axes.set_xlabel("% of one core: 32 microphones, 48 kHz, 128-frame blocks")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)
    print(f"The chart is in {path}.")


def pilot(folder: Path, seconds: float) -> None:
    """The pilot of Arend et al. (2021): 230 microphones, 2048 taps, 180 yaws, turning."""
    bank = noise_bank_file(folder, 230, 2048, 180)
    for block in (128, 256, 512, 1024, 2048, 4096):
        with jack_server(block, folder) as server:
            ours, theirs = (
                _measure(server, start, bank, [True], seconds)
                for start in (players.binaurald, players.ssr)
            )
        for name, row in (("binaurald", ours), ("SSR", theirs)):
            print(
                f"block {block:4}  {name:10}{row['turning']:7.1%} CPU, {row['missed']:6.2%} of "
                f"cycles missed, {row['memory_mb']:.0f} MB"
            )
        if theirs["missed"] < _HOLDS_BELOW:
            print(f"SSR holds block {block}; we take 1/{theirs['turning'] / ours['turning']:.1f}")
            return
    print("SSR holds none of these block sizes.")
