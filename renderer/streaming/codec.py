"""Encoding and decoding with PyAV. This is the child process, which makes one connection.

Its job comes as a line of JSON on standard input, where no other user can read the password.
It answers with a line of JSON, and then the samples flow, as interleaved float32.
"""

import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator

import av
import msgspec
import numpy as np

from renderer.streaming.failures import Unplayable, Witness
from renderer.streaming.jobs import GOODBYE, HOPELESS, Description, ReceiveJob, SendJob
from renderer.streaming.playlist import SEGMENT_S
from renderer.streaming.remote import TIMEOUT_S
from renderer.system.scheduling import lower_priority

_CHUNK_FRAMES = 960
_PACKET_S = 0.02
_MAX_SERVICE_NAME_BYTES = 240
_ENCODERS = {"opus": "libopus", "aac": "aac", "wavpack": "wavpack"}
_MUXING = {
    "ogg": {"content_type": "audio/ogg", "page_duration": "40000"},
    "adts": {"content_type": "audio/aac"},
    "matroska": {"content_type": "audio/x-matroska", "live": "1", "cluster_time_limit": "40"},
    # Left alone, it gathers 2930 bytes, which at a low bit rate is more than a second.
    "mpegts": {"content_type": "video/mp2t", "pkt_size": "1316", "pes_payload_size": "0"},
    "flv": {},
    "mp4": {
        "movflags": "empty_moov+default_base_moof+skip_trailer+use_metadata_tags",
        "frag_duration": f"{SEGMENT_S}000000",
    },
}


class _Buffer:
    """A file for FFmpeg to write to. It runs no Python, whose errors PyAV would garble."""

    def __init__(self) -> None:
        self._data = bytearray()
        self.write = self._data.extend

    def take(self) -> bytes:
        data = bytes(self._data)
        self._data.clear()
        return data


def encode(
    job: SendJob, chunks: Iterable[np.ndarray], deliver: Callable[[bytes], None] | None = None
) -> None:
    """Send ``chunks`` of (n, channels) to the job's URL, or else ``deliver`` the bytes.

    The first is asked for once the server has accepted.
    """
    buffer = _Buffer()
    options = {"flush_packets": "1"} | ({} if deliver else {"rw_timeout": f"{TIMEOUT_S}000000"})
    options |= _MUXING[job.container] | job.options
    is_array, codec = job.tags is not None, job.codec
    layout = f"{job.channels} channels" if is_array else "stereo"
    with av.open(
        buffer if deliver else job.url, "w", format=job.container, container_options=options
    ) as output:
        stream = output.add_stream(
            _ENCODERS[codec],
            rate=job.rate_hz if codec == "wavpack" else 48_000,
            layout=layout,
            # Left alone, WavPack would take 8-bit samples and Opus 16-bit ones.
            format="flt" if codec == "opus" else "fltp",
            bit_rate=job.bit_rate,
            options=_encoder_options(job),
        )
        assert isinstance(stream, av.AudioStream)
        (stream if job.container == "ogg" else output).metadata.update(_tags(job))
        output.start_encoding()
        position = 0
        for chunk in chunks:
            frame = av.AudioFrame.from_ndarray(chunk.reshape(1, -1), "flt", layout)
            frame.sample_rate, frame.pts = job.rate_hz, position
            position += len(chunk)
            output.mux(stream.encode(frame))
            if deliver:
                deliver(buffer.take())
        # Live sound is cut off anywhere. Padding it would put a click inside the players' fade.
        if not (job.ambisonic and isinstance(chunks, FromTheDaemon)):
            output.mux(stream.encode(None))
    if deliver:
        deliver(buffer.take())


def _encoder_options(job: SendJob) -> dict[str, str]:
    if job.codec == "wavpack":
        # Left alone, it gathers up to a second, the fewer channels the more.
        return {"frame_size": str(round(_PACKET_S * job.rate_hz))}
    if job.ambisonic:
        # "lowdelay" rules out the speech codec, which would bend each channel's phase its own way.
        return {"mapping_family": "255", "application": "lowdelay", "vbr": "constrained"}
    return {"mapping_family": "255"} if job.codec == "opus" and job.tags is not None else {}


def _tags(job: SendJob) -> dict[str, str]:
    title = job.title
    if job.container == "mpegts":
        title = title.encode()[:_MAX_SERVICE_NAME_BYTES].decode(errors="ignore")
    return (job.tags or {}) | ({"title": title} if title else {})


def _answer(description: Description) -> None:
    print(json.dumps(msgspec.to_builtins(description)), flush=True)


class FromTheDaemon:
    """Its chunks of (n, channels). To ask for the first tells it that we are connected."""

    def __init__(self, channels: int) -> None:
        self._channels, self.said_goodbye = channels, False

    def __iter__(self) -> Iterator[np.ndarray]:
        channels = self._channels
        _answer(Description(channels=channels, tags={}, live=True))
        while data := sys.stdin.buffer.read(4 * channels * _CHUNK_FRAMES):
            whole, rest = divmod(len(data), 4 * channels)
            self.said_goodbye = rest == len(GOODBYE)
            if whole:
                yield np.frombuffer(data, np.float32, whole * channels).reshape(whole, channels)


def _play_to_the_daemon(job: ReceiveJob) -> None:
    from renderer.streaming.decoding import decoding

    told_s = time.monotonic()

    def still_here() -> None:
        """A large file may take long to open. Spaces before the answer keep the daemon waiting."""
        nonlocal told_s
        if time.monotonic() > told_s + 1:
            told_s = time.monotonic()
            print(end=" ", flush=True)

    with decoding(job, still_here=still_here) as (description, chunks):
        told_s = math.inf
        _answer(description)
        for chunk in chunks:
            sys.stdout.buffer.write(chunk.tobytes())
            sys.stdout.buffer.flush()
        os._exit(0)  # At once, since the daemon tells an end from a break by this.


def _main() -> None:
    line = json.loads(sys.stdin.buffer.readline())
    job: SendJob | ReceiveJob = msgspec.convert(line, SendJob | ReceiveJob)
    lower_priority()
    witness = Witness()
    try:
        if isinstance(job, SendJob):
            encode(job, FromTheDaemon(job.channels))
        else:
            _play_to_the_daemon(job)
    except Unplayable as error:
        print(error, file=sys.stderr)
        sys.exit(HOPELESS)
    except Exception as error:
        sys.exit(witness.explain(error, job.if_turned_away if isinstance(job, SendJob) else ""))


if __name__ == "__main__":
    _main()
