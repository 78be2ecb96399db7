"""The daemon's status in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace

from msgspec.structs import asdict
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from filters.files.text import printable
from renderer.status.report import Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def metrics_text(status: Status) -> bytes:
    return generate_latest(SimpleNamespace(collect=lambda: _families(status)))


def _family(
    name: str, meaning: str, values: float | Mapping[str, float], label: str | None = None
) -> Metric:
    """``values`` is one number or, with a label, one for each of its values."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"binaurald_{name}", meaning, labels=[label] if label else [])
    for key, value in values.items() if isinstance(values, Mapping) else [("", values)]:
        family.add_metric([key] if label else [], value)
    return family


def _families(status: Status) -> Iterator[Metric]:
    audio, tracker, capsules = status.audio, status.tracker, status.capsules
    yield _family("running", "1 while audio is alive.", status.state == "running")
    yield _family("alarms", "How many things are wrong.", len(status.alarms))
    alarms = GaugeMetricFamily(
        "binaurald_alarm_seconds", "For how long each alarm has stood.", labels=["kind", "subject"]
    )
    for alarm in status.alarms:
        alarms.add_metric([alarm.kind, printable(alarm.subject)], alarm.lasted_s)
    yield alarms
    yield _family("reloads_total", "Reloads that were taken.", status.reloads)
    yield _family("blocks_total", "Blocks rendered.", audio.blocks)
    yield _family("late_blocks_total", "Blocks that missed their deadline.", audio.late_blocks)
    yield _family("xruns_total", "Drop-outs that the audio host reported.", audio.xruns)
    yield _family("audio_losses_total", "Times that the device or server was lost.", audio.losses)
    yield _family("load_ratio", "The share of real time spent in the callback.", audio.load)
    yield _family("latency_seconds", "From the microphones to the ears.", audio.latency_s)
    durations = asdict(audio.callback_s)
    yield _family("callback_seconds", "The callback's duration.", durations, "statistic")
    yield _family("tracker_messages_total", "Messages acted on.", tracker.messages)
    yield _family("tracker_rejected_total", "Messages rejected.", tracker.rejected, "reason")
    levels = {str(number): level for number, level in enumerate(capsules.level_db, 1)}
    yield _family("capsule_level_db", "Each capsule's RMS level in dBFS.", levels, "capsule")
    faults = {fault: len(numbers) for fault, numbers in asdict(capsules.faults).items()}
    yield _family("capsule_faults", "Capsules with each kind of fault.", faults, "fault")
    each = status.listeners
    ages_s = {x.name: x.tracker.age_s for x in each if x.tracker.age_s is not None}
    for name, meaning, values in (
        ("poses_total", "Poses followed.", {x.name: x.poses for x in each}),
        ("gain_db", "The listener's gain.", {x.name: x.gain_db for x in each}),
        ("tracker_rate_hz", "Poses a second.", {x.name: x.tracker.rate_hz for x in each}),
        ("tracker_age_seconds", "Since the tracker's last pose.", ages_s),
        ("muted", "1 while muted.", {x.name: x.mute for x in each}),
        (
            "limited_seconds_total",
            "Time for which the limiter has acted.",
            {x.name: x.limited_s for x in each},
        ),
    ):
        yield _family(name, meaning, values, "listener")
    streams = {stream.url: stream.state == "connected" for stream in status.streams}
    yield _family("stream_connected", "1 while the stream is connected.", streams, "url")
    recordings = {x.path: x.state == "recording" for x in status.recordings}
    yield _family("recording", "1 while the file is being written.", recordings, "path")
    left_s = {x.path: x.left_s for x in status.recordings if x.left_s is not None}
    yield _family("recording_left_seconds", "Until the disk is full.", left_s, "path")
    if bridge := audio.bridge or (status.input.buffer if status.input else None):
        yield _family("bridge_gaps_total", "Gaps between the two clocks.", bridge.gaps)
        yield _family("bridge_drift_ppm", "How fast the array's clock runs.", bridge.drift_ppm)
