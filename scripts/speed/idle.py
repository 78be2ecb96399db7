"""The floor: a JACK client with a bank's ports that renders nothing, and python-osc receiving.

It counts late blocks with the daemon's own code.
"""

import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numba
from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer

from renderer.config.schema import Config
from renderer.config.tables import Audio, Jack
from renderer.daemon.parts import choose_backend
from renderer.daemon.setup import load_setup
from renderer.daemon.signal_path import SignalPath


@numba.cfunc("int64(int64, int64, int64, int64, int64, int64)")
def _nothing(
    live: int, sources: int, stride: int, sinks: int, sink_stride: int, frames: int
) -> int:
    return 0


def main() -> None:
    setup = load_setup(Config(bank=Path(sys.argv[1]), audio=Audio("jack"), jack=Jack("idle")))
    backend, live = choose_backend(setup), SignalPath(setup, 128).live
    live.state.process = _nothing.address
    dispatcher = Dispatcher()
    dispatcher.set_default_handler(lambda *_: None)
    server = BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    backend.open()
    backend.start(live, 0)

    def report(*_: object) -> None:
        print(f"{live.state.late} late blocks, {live.state.xruns} xruns", flush=True)

    signal.signal(signal.SIGUSR1, report)
    print(f"Ready: OSC on 127.0.0.1:{server.server_address[1]}", flush=True)
    with suppress(KeyboardInterrupt):
        while True:
            signal.pause()
    backend.close()


if __name__ == "__main__":
    main()
