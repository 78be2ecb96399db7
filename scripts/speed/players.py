"""The programs that are compared, each as a JACK client that can be started and turned."""

import json
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import websocket
from pythonosc.udp_client import SimpleUDPClient

from filters import Pose, open_bank
from speed.server import Server, running, until

BINAURALD = [sys.executable, "-m", "renderer"]


@dataclass
class Player:
    name: str
    process: subprocess.Popen
    log: Path
    outputs: list[str]
    turn: Callable[..., None] | None = None  # It takes a yaw; SSR's also a pitch and a roll.

    @property
    def osc_port(self) -> int:
        return int(_said(self.log, r"OSC on [\d.]+:(\d+)"))

    @property
    def osc(self) -> SimpleUDPClient:
        return SimpleUDPClient("127.0.0.1", self.osc_port)

    def status(self) -> dict[str, Any]:
        """Of a daemon that has a console."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(_said(self.log, r"console on (\S+)") + "status", timeout=10) as response:
            return dict(json.load(response))

    def late_and_xruns(self) -> tuple[int, int]:
        if self.name != "idle":
            audio = self.status()["audio"]
            return audio["late_blocks"], audio["xruns"]
        reports = self.log.read_text().count("xruns")
        self.process.send_signal(signal.SIGUSR1)
        until(lambda: self.log.read_text().count("xruns") > reports, "the idle client")
        late, xruns = re.findall(r"(\d+) late blocks, (\d+)", self.log.read_text())[-1]
        return int(late), int(xruns)


def _said(log: Path, pattern: str) -> str:
    return str(until(lambda: re.search(pattern, log.read_text()), f"{pattern} in {log}")[1])


@contextmanager
def _osc_player(server: Server, name: str, command: list[Any], bank: Path) -> Iterator[Player]:
    log = bank.with_name(f"{name}.log")
    with running(command, log) as process:
        player = Player(name, process, log, [])
        tracker = player.osc
        player.turn = lambda yaw_deg: tracker.send_message("/binaurald/ypr", [yaw_deg, 0.0, 0.0])
        player.outputs = server.patch(name, open_bank(bank).channels)
        yield player


def binaurald(server: Server, bank: Path, *options: object) -> Any:
    command = [*BINAURALD, "run", bank, "--backend", "jack", "--osc-port", 0, *options]
    return _osc_player(server, "binaurald", command, bank)


def idle(server: Server, bank: Path) -> Any:
    return _osc_player(server, "idle", [sys.executable, "-m", "speed.idle", bank], bank)


def _exported(bank: Path, kind: str) -> Path:
    folder = bank.with_suffix(f".{kind}")
    if not folder.exists():
        command = [*BINAURALD, "export", str(bank), "--format", kind, "-o", str(folder)]
        subprocess.run(command, check=True, capture_output=True)
    return folder


@contextmanager
def ssr(server: Server, bank: Path) -> Iterator[Player]:
    folder, log = _exported(bank, "ssr"), bank.with_name("ssr.log")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = ["ssr-brs.nox", "--threads=1", "--name=ssr", f"--websocket-server={port}"]
    command += ["--input-prefix=none:", "--output-prefix=none:", "scene.asd"]
    with running(command, log, cwd=folder) as process:
        outputs = server.patch("ssr", open_bank(bank).channels)
        time.sleep(1)
        wire = socket.create_connection(("127.0.0.1", port))
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url = f"ws://127.0.0.1:{port}"
        with closing(
            websocket.create_connection(url, subprotocols=["ssr-json"], socket=wire)
        ) as link:

            def turn(*angles_deg: float) -> None:
                w, x, y, z = Pose.from_ypr(*angles_deg)
                link.send(json.dumps(["state", {"ref-rot": [x, y, z, w]}]))

            yield Player("ssr", process, log, outputs, turn)


@contextmanager
def jconvolver(server: Server, bank: Path) -> Iterator[Player]:
    folder, log = _exported(bank, "jconvolver"), bank.with_name("jconvolver.log")
    with running(["jconvolver", "jconvolver.conf"], log, cwd=folder) as process:
        yield Player(
            "jconvolver", process, log, server.patch("jconvolver", open_bank(bank).channels)
        )
