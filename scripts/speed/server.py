"""A JACK server on its dummy driver with two tones to patch in, and measuring a process."""

import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jack
import numpy as np

from speed.banks import RATE_HZ

_NAME = "binaurald-benchmark"
_TONES = ("tones:output1", "tones:output2")


def until(condition: Callable[[], Any], what: str, within_s: float = 180) -> Any:
    deadline_s = time.monotonic() + within_s
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise SystemExit(f"gave up waiting for {what}")
        time.sleep(0.02)
    return result


@contextmanager
def running(command: Sequence[object], log: Path, **options: Any) -> Iterator[subprocess.Popen]:
    with log.open("w") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.PIPE, stdout=file, stderr=file, **options
        )
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()
        process.wait()


def cpu_s(pid: int) -> float:
    """The time that all of a process's threads have run."""
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class Server:
    def __init__(self, client: jack.Client, log: Path) -> None:
        self.client, self._log = client, log

    def missed_by(self, name: str) -> int:
        """The cycles in which the server found this client unfinished."""
        return len(re.findall(f"XRun: client = {name} was not finished", self._log.read_text()))

    def patch(self, name: str, inputs: int) -> list[str]:
        """The two tones go to the client's inputs in turn. Returns its outputs."""

        def attempt() -> list[str] | None:
            ports = self.client.get_ports(f"^{name}:", is_input=True, is_audio=True)
            outputs = self.client.get_ports(f"^{name}:", is_output=True, is_audio=True)
            if (len(ports), len(outputs)) != (inputs, 2):
                return None
            ports.sort(key=lambda port: int(re.findall(r"\d+", port.shortname)[-1]))
            with suppress(jack.JackError):  # Until the client is active.
                for index, port in enumerate(ports):
                    if not self.client.get_all_connections(port):
                        self.client.connect(_TONES[index % 2], port)
                return [port.name for port in outputs]
            return None

        return until(attempt, f"the ports of {name}")

    def listen(self, outputs: list[str]) -> np.ndarray:
        """(frames, 4): the two tones and the two outputs, with the server waiting for everyone."""
        blocks: list[np.ndarray] = []
        # A new name each time: binaurald would race us to reconnect a client that it knows.
        with_ports = jack.Client(f"ears-{time.monotonic_ns()}", no_start_server=True)
        ports = [with_ports.inports.register(f"in_{n}") for n in range(4)]
        with_ports.set_process_callback(
            lambda _: blocks.append(np.stack([port.get_array() for port in ports], axis=1))
        )
        with with_ports:
            for source, port in zip([*_TONES, *outputs], ports, strict=True):
                with_ports.connect(source, port)
            with_ports.set_freewheel(True)
            first = len(blocks) + 8
            until(lambda: sum(map(len, blocks[first:])) > RATE_HZ // 2, "sound")
            heard = np.concatenate(blocks[first:])
            with_ports.set_freewheel(False)
        return heard[-RATE_HZ // 4 :]


@contextmanager
def jack_server(block: int, folder: Path) -> Iterator[Server]:
    os.environ.update(
        JACK_DEFAULT_SERVER=_NAME, JACK_NO_START_SERVER="1", JACK_NO_AUDIO_RESERVATION="1"
    )
    jack.set_error_function(lambda _: None)

    def join() -> jack.Client | None:
        with suppress(jack.JackError):
            return jack.Client("patchbay", no_start_server=True)
        return None

    command = f"jackd -R -n {_NAME} -p 1024 -d dummy -r {RATE_HZ} -p {block} -C 32 -P 2"
    with running(command.split(), folder / "jackd.log"):
        client = until(join, "jackd")
        with running(["jack_simple_client", "tones"], folder / "tones.log"):
            until(lambda: len(client.get_ports("^tones:")) == 2, "jack_simple_client")
            try:
                yield Server(client, folder / "jackd.log")
            finally:
                client.close()
