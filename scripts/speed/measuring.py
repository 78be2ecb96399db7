"""Turning a player, timing it, and checking that it really renders."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

from filters import Pose, open_bank
from speed.players import Player
from speed.server import Server, cpu_s


def repeat(action: Callable[[int], object], rate_hz: float, seconds: float) -> None:
    start_s = time.monotonic()
    for step in range(round(rate_hz * seconds)):
        action(step)
        time.sleep(max(0, start_s + (step + 1) / rate_hz - time.monotonic()))


def in_us(summary_s: dict[str, float]) -> str:
    return ", ".join(f"{name} {1e6 * value:.0f} µs" for name, value in summary_s.items())


def yaw_deg(step: int) -> float:
    """2° a step, so that every message needs other filters."""
    return float(2 * step % 360)


def cpu_share(player: Player, turning: bool, seconds: float) -> float:
    """The share of one core that the whole process takes, after a second to settle."""

    def spend(duration_s: float) -> None:
        if turning and (turn := player.turn):
            repeat(lambda step: turn(yaw_deg(step)), 100, duration_s)
        else:
            time.sleep(duration_s)

    spend(1)
    before_s, start_s = cpu_s(player.process.pid), time.monotonic()
    spend(seconds)
    return (cpu_s(player.process.pid) - before_s) / (time.monotonic() - start_s)


def check_output(server: Server, player: Player, bank_path: Path) -> None:
    """Its ears must have the level that the bank's filters give the tones, at each of two yaws."""
    bank = open_bank(bank_path)
    for yaw in (90.0, 0.0) if player.turn else (0.0,):
        if player.turn:
            player.turn(yaw)
        filters = bank.filters_at(Pose.from_ypr(yaw))
        summed = np.stack([filters[:, tone::2].sum(axis=1) for tone in (0, 1)], axis=1)
        for _ in range(8):  # An overloaded player takes a while to work off its messages.
            time.sleep(0.3)
            heard = server.listen(player.outputs)
            wanted = fftconvolve(heard.T[None, :2], summed, "valid", axes=-1).sum(axis=1)
            found, expected = heard[-8000:, 2:].std(axis=0), wanted[:, -8000:].std(axis=1)
            if np.allclose(found, expected, rtol=0.03):
                break
        else:
            raise SystemExit(f"{player.name} at yaw {yaw}: expected {expected} RMS, found {found}")
