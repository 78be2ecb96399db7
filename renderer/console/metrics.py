"""The daemon's status in Prometheus's text format."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def metrics_text(status: dict[str, Any]) -> bytes:
    return generate_latest(SimpleNamespace(collect=lambda: _families(status)))


def _family(name: str, meaning: str, values: Any, label: str | None = None) -> Metric:
    """``values`` is one number or, with a label, a dict of them."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"binaurald_{name}", meaning, labels=[label] if label else [])
    for key, value in values.items() if label else [(None, values)]:
        family.add_metric([str(key)] if label else [], value)
    return family


def _families(status: dict[str, Any]) -> Iterator[Metric]:
    audio, tracker, capsules = status["audio"], status["tracker"], status["capsules"]
    yield _family("running", "1 while audio is alive.", status["state"] == "running")
    yield _family("reloads_total", "Reloads that were taken.", status["reloads"])
    for name, key, meaning in (
        ("blocks_total", "blocks", "Blocks rendered."),
        ("late_blocks_total", "late_blocks", "Blocks that missed their deadline."),
        ("xruns_total", "xruns", "Drop-outs that the audio host reported."),
        ("audio_losses_total", "losses", "Times that the device or server was lost."),
        ("load_ratio", "load", "The share of real time spent in the callback."),
        ("latency_seconds", "latency_s", "From the microphones to the ears."),
    ):
        yield _family(name, meaning, audio[key])
    yield _family("callback_seconds", "The callback's duration.", audio["callback_s"], "statistic")
    yield _family("tracker_messages_total", "Messages acted on.", tracker["messages"])
    yield _family("tracker_rejected_total", "Messages rejected.", tracker["rejected"], "reason")
    levels = dict(enumerate(capsules["level_db"], 1))
    yield _family("capsule_level_db", "Each capsule's RMS level in dBFS.", levels, "capsule")
    faults = {fault: len(numbers) for fault, numbers in capsules["faults"].items()}
    yield _family("capsule_faults", "Capsules with each kind of fault.", faults, "fault")
    for name, key, meaning in (
        ("poses_total", "poses", "Poses followed."),
        ("gain_db", "gain_db", "The listener's gain."),
        ("muted", "mute", "1 while muted."),
        ("limited_seconds_total", "limited_s", "Time for which the limiter has acted."),
    ):
        yield _family(name, meaning, {x["name"]: x[key] for x in status["listeners"]}, "listener")
    streams = {stream["url"]: stream["state"] == "connected" for stream in status["streams"]}
    yield _family("stream_connected", "1 while the stream is connected.", streams, "url")
    recordings = {each["path"]: each["state"] == "recording" for each in status["recordings"]}
    yield _family("recording", "1 while the file is being written.", recordings, "path")
    if bridge := audio.get("bridge") or (status["input"] or {}).get("buffer"):
        yield _family("bridge_gaps_total", "Gaps between the two clocks.", bridge["gaps"])
        yield _family("bridge_drift_ppm", "How fast the array's clock runs.", bridge["drift_ppm"])
