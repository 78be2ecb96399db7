"""``binaurald run``"""

import math
import os
from pathlib import Path

import click

from filters.errors import InputError
from renderer.commands._input import ambisonics_option
from renderer.system import signals

# Each option's key in the config, which it overrides.
_KEYS = {
    "bank": "bank",
    "backend": "audio.backend",
    "input_device": "audio.input_device",
    "output_device": "audio.output_device",
    "channel_map": "audio.channel_map",
    "block": "audio.block",
    "wait": "audio.wait",
    "connect": "jack.connect",
    "source": "input.source",
    "loop": "input.loop",
    "ambisonics": "input.ambisonics",
    "gain": "gain_db",
    "gains": "gains",
    "headphone_eq": "headphone_eq",
    "limiter": "limiter.enabled",
    "osc_port": "tracker.port",
    "osc_host": "tracker.host",
    "osc_allow": "tracker.allow",
    "dialect": "tracker.dialect",
    "tracker": "tracker.device",
    "record": "record.ears",
    "record_microphones": "record.microphones",
    "http_port": "console.port",
    "http_host": "console.host",
    "stream": "stream",
    "publish": "publish.folder",
    "title": "publish.title",
}


@click.command("run")
@click.argument("bank", required=False, type=Path)
@click.option("--config", type=Path, metavar="FILE", help="A TOML file. Options override it.")
@click.option(
    "--backend", type=click.Choice(["portaudio", "jack", "null"]), help="[default: portaudio]"
)
@click.option("--device", metavar="NAME|N", help="One PortAudio device for input and output.")
@click.option("--input-device", metavar="NAME|N", help="The array's device; see 'devices'.")
@click.option("--output-device", metavar="NAME|N", help="The headphones' device.")
@click.option("--channel-map", metavar="LIST", help="Each microphone's channel, such as 3-34.")
@click.option("--block", type=int, metavar="N", help="Frames in a block. [default: 128, or JACK's]")
@click.option("--wait", is_flag=True, default=None, help="Wait for a device that is not there yet.")
@click.option("--connect", is_flag=True, default=None, help="Connect to JACK's physical ports.")
@click.option("--input", "source", metavar="FILE|URL", help="Play a recording or an array stream.")
@click.option("--loop", is_flag=True, default=None, help="Repeat the recording.")
@ambisonics_option
@click.option("--gain", type=float, metavar="DB", help="The headphones' gain. [default: 0]")
@click.option("--gains", type=Path, metavar="FILE", help="Capsule gains from 'calibrate'.")
@click.option("--headphone-eq", type=Path, metavar="FILE", help="A WAV filter or an AutoEq preset.")
@click.option("--limiter/--no-limiter", default=None, help="The peak limiter. [default: on]")
@click.option("--tracker", metavar="KIND[:PORT]", help="A MIDI or serial tracker, as supperware.")
@click.option("--osc-port", type=int, metavar="N", help="The trackers' UDP port. [default: 9000]")
@click.option("--osc-host", metavar="ADDRESS", help="Where to listen. [default: 127.0.0.1]")
@click.option(
    "--osc-allow", multiple=True, metavar="ADDRESS", help="A sender or network to accept."
)
@click.option(
    "--dialect", metavar="NAME", help="The tracker, where an address has several meanings."
)
@click.option("--record", type=Path, metavar="FILE", help="Record the ears to a WAV file.")
@click.option("--record-microphones", type=Path, metavar="FILE", help="Record the array and poses.")
@click.option("--broadcast", multiple=True, metavar="URL", help="Send a stereo feed; - is raw PCM.")
@click.option("--stream", multiple=True, metavar="URL", help="Send the first listener's ears.")
@click.option("--stream-array", multiple=True, metavar="URL", help="Send the microphones there.")
@click.option("--stream-ambisonics", multiple=True, metavar="URL", help="Send the AmbiX there.")
@click.option("--publish", type=Path, metavar="DIR", help="Keep a site there for browsers.")
@click.option("--title", metavar="TEXT", help="That site's title. [default: Concert]")
@click.option("--http-port", type=int, metavar="N", help="Serve the console on this port.")
@click.option("--http-host", metavar="ADDRESS", help="The console's address. [default: 127.0.0.1]")
@click.option("--duration", type=float, metavar="SECONDS", help="Stop after this much sound.")
def command(
    config: Path | None,
    duration: float | None,
    broadcast: tuple[str, ...],
    stream: tuple[str, ...],
    stream_array: tuple[str, ...],
    stream_ambisonics: tuple[str, ...],
    **options: object,
) -> None:
    """Render live, following the head tracker. 'binaurald reload' takes up a changed config."""
    signals.on_stop(lambda: os._exit(0))  # Until the daemon runs, nothing needs closing.
    # An idle BLAS thread spins, and the daemon has no work for one.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from renderer.config.file import load_config
    from renderer.daemon.setup import load_setup
    from renderer.system.systemd import log_for_the_journal

    log_for_the_journal()
    if duration is not None and not 0 < duration < math.inf:
        raise InputError(f"duration: expected a positive number of seconds, found {duration:g}")
    for side in ("input_device", "output_device"):
        options[side] = options[side] or options["device"]
    options["stream"] = [
        *({"url": url} for url in stream),
        *({"url": url, "source": "array"} for url in stream_array),
        *({"url": url, "source": "broadcast"} for url in broadcast),
        *({"url": url, "source": "ambisonics"} for url in stream_ambisonics),
    ] or None
    options["osc_allow"] = options["osc_allow"] or None
    flags = {key: options[option] for option, key in _KEYS.items()}
    settings = load_config(config, flags)
    setup = load_setup(settings, disks_may_come=settings.audio.wait)

    from renderer.daemon.lifecycle import Daemon

    daemon = Daemon(setup, lambda: load_config(config, flags), config, duration)
    del setup  # Or its banks would outlive a reload.
    daemon.run()
