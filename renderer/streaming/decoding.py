"""What is behind a URL, through the reader that files on disk go through too."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import BinaryIO, cast

import numpy as np

from filters.bank.array_tags import GEOMETRY_TAG, NAME_TAG, input_mismatch
from filters.errors import InputError
from filters.files.sound.opening import CHUNKED_MARKS, HEAD_BYTES, open_file, open_stream
from filters.files.sound.source import Resampled, Samples, Source
from renderer.streaming.failures import Refused, Unplayable
from renderer.streaming.following import Follower
from renderer.streaming.jobs import Description, ReceiveJob
from renderer.streaming.remote import Arriving, Download, RemoteFile

_NETWORK = "http,https,httpproxy,tcp,tls,srt,udp"
_NAME = "stream"
_CHUNK_FRAMES = 2048
_HEADER_BYTES = 1 << 16
_MAX_SEGMENT_BYTES = 1 << 26
_STREAM_MARKS = (b"OggS", b"\x1aE\xdf\xa3")


@contextmanager
def decoding(
    job: ReceiveJob, protocols: str = _NETWORK, still_here: Callable[[], None] = lambda: None
) -> Iterator[tuple[Description, Iterator[np.ndarray]]]:
    """What the stream is, and its chunks of (n, channels) at the job's rate."""
    options = job.options | {"protocol_whitelist": protocols}
    with ExitStack() as stack:
        file: Arriving | RemoteFile
        if job.is_playlist:
            follower = Follower(job.url, lambda url: _fetch(url, options))
            file, live = Arriving(follower.files), cast(bool | None, follower.live)
        else:
            file = first = Download(job.url, options)
            stack.callback(first.hang_up)
            live = True if first.is_radio or not job.url.startswith("http") else None
            if first.size:
                file = RemoteFile(first, lambda at: Download(job.url, options, at), still_here)
        with _blaming(file):
            source, is_finite = _open(file, job)
        stack.callback(source.close)
        tags = {
            key: text for key, text in source.label.tags.items() if key in (NAME_TAG, GEOMETRY_TAG)
        }
        if isinstance(file, RemoteFile) or live is None:
            live = False if is_finite else True if tags else None
        samples = source if source.rate_hz == job.rate_hz else Resampled(source, job.rate_hz)
        label = replace(source.label, tags={})
        yield (
            Description(channels=source.channels, tags=tags, live=live, label=label),
            _chunks(samples, file),
        )


def _open(file: Arriving | RemoteFile, job: ReceiveJob) -> tuple[Source, bool]:
    """Also whether it is known to end."""

    def check(tags: Mapping[str, str]) -> None:
        if problem := input_mismatch(job.array_tags, tags):
            raise Refused(problem)

    if isinstance(file, RemoteFile):
        return open_file(cast(BinaryIO, file), _NAME, job.channels), True
    head = file.peek(_HEADER_BYTES if file.peek(4) in CHUNKED_MARKS else HEAD_BYTES)
    try:
        return open_stream(cast(BinaryIO, file), head, _NAME, job.channels, check)
    except InputError:
        if file.ended and (not head or head.startswith(_STREAM_MARKS)):
            raise file.failure or Refused("the stream ended") from None
        raise


@contextmanager
def _blaming(file: Arriving | RemoteFile) -> Iterator[None]:
    """A file that the network cut short is not a bad file."""
    try:
        yield
    except InputError as error:
        raise file.failure or Unplayable(str(error).removeprefix(f"{_NAME}: ")) from None


def _chunks(samples: Samples, file: Arriving | RemoteFile) -> Iterator[np.ndarray]:
    with _blaming(file):
        # A file goes on from where it broke off, so nothing of a torn packet may play.
        while len(chunk := samples.read(_CHUNK_FRAMES)) and not (file.seekable() and file.failure):
            yield chunk
    if file.failure:
        raise file.failure


def _fetch(url: str, options: dict[str, str]) -> bytes:
    download = Download(url, options)
    data = download.peek(_MAX_SEGMENT_BYTES + 1)
    download.hang_up()
    if len(data) > _MAX_SEGMENT_BYTES:
        raise Unplayable(f"expected files of at most {_MAX_SEGMENT_BYTES >> 20} MB, found more")
    if download.failure:
        raise download.failure
    return data
