"""A real JACK server on its dummy driver, and a client that plays into it and listens."""

import contextlib
import os
import subprocess

import jack
import numpy as np

from tests.renderer.harness import RATE_HZ, until

jack.set_error_function(lambda _: None)
jack.set_info_function(lambda _: None)


class Server:
    def __init__(self):
        # One name for all tests: JACK has room for few, and frees a dead one only for its heir.
        self.name = f"binaurald-test-{os.getuid()}"
        self.environment = os.environ | {
            "JACK_DEFAULT_SERVER": self.name,
            "JACK_NO_START_SERVER": "1",
            "JACK_NO_AUDIO_RESERVATION": "1",
        }
        self.process = None

    def start(self, rate_hz=RATE_HZ, block=1024, inputs=32):
        # Synchronous: on a busy machine the server waits for its clients, and skips no block.
        command = (
            f"jackd -S -t 2000 -n {self.name} -d dummy -r {rate_hz} -p {block} -C {inputs} -P 4"
        )
        self.process = subprocess.Popen(
            command.split(),
            env=self.environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        until(lambda: "system:playback_4" in self.tool("jack_lsp"), "jackd")
        return self

    def tool(self, *command):
        arguments = list(map(str, command))
        return subprocess.run(
            arguments, env=self.environment, capture_output=True, text=True, timeout=20
        ).stdout

    def connections(self):
        """{(port, port)}, each way round."""
        pairs, port = set(), None
        for line in self.tool("jack_lsp", "-c").splitlines():
            if line.startswith(" "):
                pairs.add((port, line.strip()))
            else:
                port = line
        return pairs

    def stop(self, kill=False):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(3)
            self.process.kill()
            self.process.wait()
            self.process = None


class Probe:
    """``source:out_N`` loop the columns of ``signal``; ``sink:in_N`` are recorded."""

    def __init__(self, server, signal):
        self.source = jack.Client("source", servername=server.name, no_start_server=True)
        self.sink = jack.Client("sink", servername=server.name, no_start_server=True)
        outputs = [self.source.outports.register(f"out_{n + 1}") for n in range(signal.shape[1])]
        inputs = [self.sink.inports.register(f"in_{n}") for n in (1, 2)]
        self.blocks, position = [], 0

        @self.source.set_process_callback
        def play(frames):
            nonlocal position
            block = signal[(position + np.arange(frames)) % len(signal)]
            position += frames
            for port, column in zip(outputs, block.T, strict=True):
                port.get_array()[:] = column

        @self.sink.set_process_callback
        def record(_):
            self.blocks.append(np.stack([port.get_array() for port in inputs], axis=1))

        self.source.activate()
        self.sink.activate()

    def listen(self, seconds=0.1):
        first = len(self.blocks)
        until(lambda: sum(map(len, self.blocks[first:])) >= seconds * RATE_HZ, "JACK's blocks")
        return np.concatenate(self.blocks[first:])

    def wait_for_peaks(self, left, right):
        def peaks():
            return np.abs(self.listen()).max(axis=0)

        until(
            lambda: np.allclose(peaks(), [left, right], rtol=0.01, atol=1e-6),
            lambda: f"peaks of {left, right}, not {peaks()}",
        )

    def close(self):
        self.source.close()
        self.sink.close()
