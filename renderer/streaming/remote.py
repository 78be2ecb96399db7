"""A server's bytes as a file. FFmpeg fetches them, so that certificates, proxies and logins work
as for any other stream.

A failure reads as the end of the file, and is kept: libsndfile would swallow an exception.
"""

import errno
import io
import os
from collections import OrderedDict
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING

import av

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

TIMEOUT_S = 5
_BLOCK_BYTES = 1 << 16
_KEPT_BLOCKS = 512
_WORTH_A_REQUEST_BLOCKS = 64


class Arriving(io.RawIOBase):
    """Bytes that come once, in ``pieces``."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._ready = pieces, bytearray()
        self.failure: Exception | None = None
        self.ended = False

    def peek(self, count: int) -> bytes:
        """The next ``count`` bytes; fewer only at the end."""
        while len(self._ready) < count and not self.ended:
            try:
                self._ready += next(self._pieces)
            except StopIteration:
                self.ended = True
            except Exception as error:
                self.ended, self.failure = True, error
        return bytes(self._ready[:count])

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        count = min(len(view), len(self.peek(1)) and len(self._ready))
        view[:count] = self._ready[:count]
        del self._ready[:count]
        return count


class Download(Arriving):
    """One request. size: the whole file's, if the server tells. is_radio: it is like Icecast."""

    def __init__(self, url: str, options: dict[str, str], offset: int = 0) -> None:
        options = options | {"probesize": "32", "raw_packet_size": str(_BLOCK_BYTES)}
        options |= {"offset": str(offset)} if offset else {}
        self._container = av.open(
            url, format="data", options=options, timeout=TIMEOUT_S, metadata_errors="replace"
        )
        self.is_radio = any(key.lower().startswith("icy-") for key in self._container.metadata)
        size = self._container.size or 0
        self.size = size if size > 0 and not self.is_radio else None
        self._packets = self._read()
        super().__init__(self._packets)

    def _read(self) -> Generator[bytes, None, None]:
        try:
            yield from map(bytes, self._container.demux())
        except av.FFmpegError as error:
            # With no length, to hang up is how a server ends a file. FFmpeg calls that an error.
            if self.size or error.errno != errno.EIO:
                raise

    def hang_up(self) -> None:
        self._packets.close()
        self._container.close()


class RemoteFile(io.RawIOBase):
    """A file of known size, which can seek even where the server serves no ranges.

    ``request(offset)`` fails on such a server, unless the offset is 0. The way to a place is then
    read and dropped, and ``still_here`` is called meanwhile.
    """

    def __init__(
        self, first: Download, request: Callable[[int], Download], still_here: Callable[[], None]
    ) -> None:
        assert first.size
        self._download, self._request, self._still_here = first, request, still_here
        self._size, self._place, self._next_block = first.size, 0, 0
        self._blocks: OrderedDict[int, bytes] = OrderedDict()
        self._has_ranges = True
        self.failure: Exception | None = None

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._place

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if (place := (0, self._place, self._size)[whence] + offset) < 0:
            raise OSError("a place before the start")
        self._place = place
        return place

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view, done = memoryview(buffer), 0
        while done < len(view) and self._place < self._size and not self.failure:
            number, start = divmod(self._place, _BLOCK_BYTES)
            try:
                data = self._block(number)[start : start + len(view) - done]
            except Exception as error:
                self.failure = error
                break
            view[done : done + len(data)] = data
            done, self._place = done + len(data), self._place + len(data)
        return done

    def _block(self, number: int) -> bytes:
        if number not in self._blocks:
            self._go_towards(number)
        while number not in self._blocks:
            count = min(_BLOCK_BYTES, self._size - self._next_block * _BLOCK_BYTES)
            if len(self._download.peek(count)) < count:
                raise self._download.failure or BrokenPipeError(errno.EPIPE, "cut off")
            self._blocks[self._next_block] = self._download.read(count) or b""
            self._next_block += 1
            if len(self._blocks) > _KEPT_BLOCKS:
                self._blocks.popitem(last=False)
            self._still_here()
        self._blocks.move_to_end(number)
        return self._blocks[number]

    def _go_towards(self, number: int) -> None:
        if self._has_ranges and not 0 <= number - self._next_block <= _WORTH_A_REQUEST_BLOCKS:
            try:
                self._start_again(number)
            except av.FFmpegError:
                self._has_ranges = False
                self._start_again(0)
        elif number < self._next_block:
            self._start_again(0)

    def _start_again(self, number: int) -> None:
        self._download.hang_up()  # A plain server answers one request at a time.
        self._download, self._next_block = self._request(number * _BLOCK_BYTES), number
        if self._download.size != self._size:
            raise BrokenPipeError(errno.EPIPE, "it has changed")
