"""The native JACK back end, with the compiled callback."""

import ctypes
import logging
import time

from filters.errors import InputError
from renderer.audio import jack_callbacks as callbacks
from renderer.audio import libjack
from renderer.audio.backend import DEFAULT_BLOCK, DeviceStatus, Wiring, await_callback
from renderer.audio.errors import Unavailable
from renderer.audio.jack_patch import Patch
from renderer.config.tables import Audio, Jack
from renderer.engine.live import Live
from renderer.status.alarms import Trouble

_SETTLE_S = 2.0


class JackBackend:
    def __init__(self, audio: Audio, settings: Jack, wiring: Wiring) -> None:
        self._jack = libjack.libjack()
        self._settings, self._rate_hz = settings, wiring.rate_hz
        self._on_pipewire = libjack.is_pipewire()
        # PipeWire finds its devices one by one, and the first may well be the loudspeakers.
        self._patch = Patch(settings, wiring, _SETTLE_S if audio.wait and self._on_pipewire else 0)
        self._troubles: tuple[Trouble, ...] = ()
        self._must_patch = not audio.wait
        self._asked_block = audio.block
        self._client: int | None = None
        self._inputs: list[int] = []
        self._outputs: list[int] = []
        self._block = DEFAULT_BLOCK
        self._host = callbacks.JackState()
        self._graph_seen: int | None = None

    def open(self) -> None:
        jack, name, server = self._jack, self._settings.name, self._settings.server
        options = libjack.NO_START_SERVER | (libjack.SERVER_NAME if server else 0)
        more = [ctypes.c_char_p(server.encode())] if server else []
        self._client = jack.jack_client_open(name.encode(), options, ctypes.c_int(), *more)
        if not self._client:
            called = f" called {server!r}" if server else ""
            raise Unavailable(f"expected a running JACK server{called}, found none")
        if jack.jack_get_client_name(self._client) != name.encode():
            raise Unavailable(f"JACK has a client called {name!r} already; set jack.name")
        if (rate_hz := jack.jack_get_sample_rate(self._client)) != self._rate_hz:
            raise InputError(self._wrong_rate(rate_hz))
        if self._must_patch and (problem := self._patch.missing(self._client)):
            raise Unavailable(problem)
        self._must_patch = False
        self._block = jack.jack_get_buffer_size(self._client)
        if self._asked_block not in (None, self._block):
            logging.getLogger(__name__).info(
                "JACK sets the block size: %d frames, not %d.", self._block, self._asked_block
            )
        self._asked_block = None
        self._inputs = [self._register(name, libjack.IS_INPUT) for name in self._patch.inputs]
        self._outputs = [self._register(name, libjack.IS_OUTPUT) for name in self._patch.ears]

    def _wrong_rate(self, rate_hz: int) -> str:
        return (
            f"JACK: expected the bank's {self._rate_hz} Hz, found {rate_hz} Hz. "
            f"Change the server's rate, or design with --rate {rate_hz}"
        )

    def _register(self, name: str, flags: int) -> int:
        port = self._jack.jack_port_register(self._client, name.encode(), libjack.AUDIO, flags, 0)
        if not port:
            raise InputError(f"JACK refuses the port {name!r}; raise the server's --port-max")
        return int(port)

    def start(self, live: Live, delay_frames: int) -> None:
        jack, client = self._jack, self._client
        assert client
        self._host = libjack.callback_state(client, self._rate_hz, delay_frames)
        self._host.attach(live, self._inputs, self._outputs)
        data = self._host.address
        jack.jack_set_process_callback(client, callbacks.jack_render.address, data)
        jack.jack_set_xrun_callback(client, callbacks.jack_xrun.address, data)
        jack.jack_set_graph_order_callback(client, callbacks.jack_graph_changed.address, data)
        jack.jack_on_shutdown(client, callbacks.jack_shutdown.address, data)
        # PipeWire deadlocks a client that sets its latency while the block size changes. Without
        # this callback, it passes the ports' latency on by itself.
        if not self._on_pipewire:
            jack.jack_set_latency_callback(client, callbacks.jack_latency.address, data)
        if jack.jack_activate(client):
            raise Unavailable("JACK refuses to activate the client")
        self._patch.restart()
        self._graph_seen = None
        self.tend()
        if self._on_pipewire:
            self._await_block()
        if self._host.wrong_rate_hz:
            raise InputError(self._wrong_rate(self._host.wrong_rate_hz))

    def _await_block(self) -> None:
        """Until a client runs, PipeWire tells it the rate that it asked for, not the real one."""
        calls = self._host.calls
        await_callback(lambda: self._host.calls != calls)
        self._block = self._host.block or self._block

    def block(self) -> int:
        return self._block

    def calls(self) -> list[int]:
        return [self._host.calls]

    def tend(self) -> str | None:
        if self._host.gone or not self._client:
            return "the JACK server went away"
        if self._host.wrong_rate_hz:
            return self._wrong_rate(self._host.wrong_rate_hz)
        self._block = self._host.block or self._block
        if (changes := self._host.graph_changes) != self._graph_seen:
            settled = self._patch.mend(self._client, self._inputs + self._outputs)
            self._graph_seen = changes if settled else None
            self._troubles = self._patch.troubles
        if self._on_pipewire:
            callbacks.measure_latency.call(self._host.address)
        return None

    def close(self) -> None:
        self._troubles = ()
        if self._client:
            if self._host.gone:  # libjack can deadlock if it is still taking the server's leave.
                time.sleep(0.5)
                self._host.gone = 0
            self._jack.jack_client_close(self._client)
            self._client, self._inputs, self._outputs = None, [], []

    def status(self) -> DeviceStatus:
        frames = max(self._host.latency_frames, self._block)
        device = f"client {self._settings.name!r}"
        return DeviceStatus(device, frames / self._rate_hz, troubles=self._troubles)
