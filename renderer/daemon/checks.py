"""What can be wrong with a config's values together, before any bank is read."""

from collections import Counter
from collections.abc import Iterable

from filters.errors import InputError
from filters.files.atomic import check_output
from filters.limits import MAX_CHANNELS
from renderer.config.schema import Config
from renderer.config.tables import check_block
from renderer.console.access import read_token
from renderer.streaming.urls import shown
from renderer.tracking.dialects import Dialect
from renderer.tracking.router import check_listener_name
from renderer.tracking.senders import allowed_networks


def check_config(settings: Config, disks_may_come: bool) -> None:
    """``disks_may_come``: a recording's folder need not be there yet."""
    if settings.audio.block is not None:
        check_block(settings.audio.block)
    _check_listeners(settings)
    _check_trackers([each.tracker for each in settings.listeners() if each.tracker is not None])
    _check_outputs(settings)
    _check_recordings(settings, disks_may_come)
    _check_streams(settings)
    allowed_networks(settings.tracker)
    if settings.console.port is not None:
        read_token(settings.console)
    if isinstance(inputs := settings.jack.inputs, str) and "{}" not in inputs:
        raise InputError(f"jack.inputs: expected a list, or a name with {{}}; found {inputs!r}")


def _check_listeners(settings: Config) -> None:
    listeners = settings.listeners()
    for listener in listeners:
        check_listener_name(listener.name)
        Dialect(listener.dialect, listener.map)
    _check_once("listener", (listener.name.lower() for listener in listeners))
    _check_once("UDP port", filter(None, [settings.tracker.port, *(x.port for x in listeners)]))


def _check_trackers(texts: list[str]) -> None:
    if not texts:
        return
    from renderer.tracking.usb.kinds import parse_tracker
    from renderer.tracking.usb.ports import check_wanted

    trackers = [parse_tracker(text) for text in texts]
    _check_once("tracker port", (each.port for each in trackers if each.port))
    # Which of two ports is whose would be left to chance.
    found = [bool(each.kind.bauds) or each.kind.sign for each in trackers if not each.port]
    if len(set(found)) < len(found):
        raise InputError("trackers: expected KIND:PORT where there are several, found only KIND")
    for tracker in trackers:
        check_wanted(tracker)


def _check_outputs(settings: Config) -> None:
    outputs = [output for pair in settings.output_pairs() for output in pair or ()]
    for output in outputs:
        if isinstance(output, str) and settings.audio.backend == "portaudio":
            raise InputError(f"outputs: expected channel numbers for PortAudio, found {output!r}")
        if isinstance(output, int) and not 1 <= output <= MAX_CHANNELS:
            raise InputError(f"outputs: expected channels 1 to {MAX_CHANNELS}, found {output}")
    _check_once("output", outputs)


def _check_recordings(settings: Config, disks_may_come: bool) -> None:
    paths = [path for path in (settings.record.ears, settings.record.microphones) if path]
    _check_once("recording", paths)
    for path in paths:
        if not disks_may_come:
            check_output(path)
        if path.suffix.lower() not in (".wav", ".rf64"):
            raise InputError(f"recording {path}: expected a .wav file, found {path.suffix!r}")


def _check_streams(settings: Config) -> None:
    _check_once("stream", (shown(each.url) for each in settings.stream if each.url == "-"))
    names = [listener.name.lower() for listener in settings.listeners()]
    for stream in settings.stream:
        if stream.listener and stream.source in ("broadcast", "ambisonics"):
            feed = "the broadcast feed" if stream.source == "broadcast" else "Ambisonics"
            raise InputError(
                f"stream {shown(stream.url)}: expected no listener for {feed}, "
                f"found {stream.listener!r}"
            )
        if stream.listener and stream.listener.lower() not in names:
            raise InputError(
                f"stream {shown(stream.url)}: expected a listener of {', '.join(names)}; "
                f"found {stream.listener!r}"
            )


def _check_once(what: str, values: Iterable[object]) -> None:
    for value, uses in Counter(values).items():
        if uses > 1:
            raise InputError(f"{what} {value}: expected it once, found it {uses} times")
