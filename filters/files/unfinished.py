"""Finding the samples in a WAV, RF64, W64, AIFF or CAF file whose header is out of date.

A recorder writes the length last, or now and then. After a crash it is zero or too small, in a
partial copy too large, and in a WAV of over 4 GiB it has wrapped round. libsndfile mends only
some of these, and reads the rest as short or empty.
"""

import io
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO, Literal, NamedTuple

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MAX_CHUNKS = 1000
_MAX_HEADER_BYTES = 16 << 20
_PADDING_BYTES = 4096
_TAG_BYTES = 1 << 16


class _Container(NamedTuple):
    first_chunk: int
    id_bytes: int
    size_bytes: int
    order: Literal["little", "big"]
    alignment: int
    data_id: bytes
    preamble: int = 0  # Bytes of the data chunk that come before its samples.
    counted: int = 0  # Bytes of a chunk's head that its size includes.


_WAV = _Container(12, 4, 4, "little", 2, b"data")
_CONTAINERS = {
    b"RIFF": _WAV,
    b"RF64": _WAV,
    b"riff": _Container(40, 16, 8, "little", 8, b"data", counted=24),
    b"FORM": _Container(12, 4, 4, "big", 2, b"SSND", preamble=8),
    b"caff": _Container(8, 4, 8, "big", 1, b"data", preamble=4),
}


class Samples(NamedTuple):
    """Where the samples really are, and a header with none that libsndfile can describe."""

    start: int
    length: int
    header: bytes
    order: str


def find_samples(file: BinaryIO) -> Samples | None:
    """None if the header is right, or is not one of those above."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    mark = file.read(4)
    container = _CONTAINERS.get(mark)
    if container is None or (chunk := _data_chunk(file, container)) is None:
        return None
    body, declared = chunk
    start = body + container.preamble
    if mark == b"FORM":
        start += _integer(file, body, 4, "big")
    if start > min(size, _MAX_HEADER_BYTES):
        return None
    end = max(start, body + declared)
    if end <= size and _ends_audio(file, container, end, size, end > start):
        return None
    if mark == b"RIFF":
        wrapped = range(end + (1 << 32), size + 1, 1 << 32)
        size = next((e for e in wrapped if _ends_audio(file, container, e, size, True)), size)
    file.seek(0)
    header = bytearray(file.read(start))
    empty = start - body + container.counted
    header[body - container.size_bytes : body] = empty.to_bytes(
        container.size_bytes, container.order
    )
    return Samples(start, size - start, bytes(header), container.order)


def _integer(file: BinaryIO, offset: int, count: int, order: Literal["little", "big"]) -> int:
    file.seek(offset)
    return int.from_bytes(file.read(count), order)


def _chunk(file: BinaryIO, container: _Container, offset: int) -> tuple[bytes, int, int]:
    """(name, where its body starts, the body's length) of the chunk at ``offset``."""
    file.seek(offset)
    name = file.read(4)
    size_at = offset + container.id_bytes
    length = _integer(file, size_at, container.size_bytes, container.order) - container.counted
    return name, size_at + container.size_bytes, max(length, 0)


def chunks(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk as `_chunk` gives it, also after the samples. Other formats have none."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if not (container := _CONTAINERS.get(file.read(4))):
        return
    offset, long_length = container.first_chunk, None
    for _ in range(_MAX_CHUNKS):
        if offset + 4 > size:
            return
        name, body, length = _chunk(file, container, offset)
        if name == container.data_id and long_length is not None:
            length = long_length
        if name == b"ds64":
            long_length = _integer(file, body + 8, 8, "little")
        yield name, body, length
        offset = body + length + -length % container.alignment


def _data_chunk(file: BinaryIO, container: _Container) -> tuple[int, int] | None:
    found = ((body, length) for name, body, length in chunks(file) if name == container.data_id)
    return next(found, None)


def _ends_audio(file: BinaryIO, container: _Container, end: int, size: int, some: bool) -> bool:
    """Whether only metadata follows ``end``. Played as samples, that would be a burst of noise."""
    if size - end <= (_PADDING_BYTES if some else 0):
        return True
    for offset in {end, end + -end % container.alignment}:
        name, body, length = _chunk(file, container, offset)
        if name.startswith(b"ID3"):
            return True
        # Loud samples can spell a name, but hardly also a length that leads to another.
        if _is_name(name) and (
            size - offset < _TAG_BYTES
            or 0 <= size - body - length < _PADDING_BYTES
            or (body + length < size and _next_is_named(file, container, body + length))
        ):
            return True
    return False


def _next_is_named(file: BinaryIO, container: _Container, offset: int) -> bool:
    return _is_name(_chunk(file, container, offset + -offset % container.alignment)[0])


def _is_name(name: bytes) -> bool:
    return len(name) == 4 and name.replace(b" ", b"a").replace(b"_", b"a").isalnum()


class Window(io.RawIOBase):
    """A stretch of an open file, seen as a file of its own."""

    def __init__(self, file: BinaryIO, start: int, length: int) -> None:
        self._file, self._start, self._length = file, start, length
        file.seek(start)

    def tell(self) -> int:
        return self._file.tell() - self._start

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = (0, self.tell(), self._length)[whence]
        place = min(max(origin + offset, 0), self._length)  # A damaged header points anywhere.
        return self._file.seek(self._start + place) - self._start

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data = self._file.read(max(0, min(len(view), self._length - self.tell())))
        view[: len(data)] = data
        return len(data)
