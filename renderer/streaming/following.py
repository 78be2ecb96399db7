"""A published site's segments, joined into one file that grows.

FFmpeg's own HLS reader would fetch whatever a playlist names, and check no certificate for it.
"""

import time
from collections.abc import Callable, Iterator
from urllib.parse import urljoin

from renderer.streaming.failures import Refused, Unplayable
from renderer.streaming.playlist import Playlist, parse_playlist

_POLL_S = 0.1
_JOIN_SEGMENTS = 2


class Follower:
    """files: their bytes, which end with the sender's run. live: False for a recording."""

    def __init__(self, url: str, fetch: Callable[[str], bytes]) -> None:
        self._url, self._fetch = url, fetch
        first = self._playlist()
        if first.state == "stopped":
            raise Refused("it is not on air")
        self.live = first.state == "on air"
        self.files = self._follow(first)

    def _playlist(self) -> Playlist:
        if playlist := parse_playlist(text := self._fetch(self._url).decode(errors="replace")):
            return playlist
        if not text:
            raise Refused("its playlist is empty")
        raise Unplayable("expected a playlist that binaurald published, found another file")

    def _follow(self, playlist: Playlist) -> Iterator[bytes]:
        start, due = playlist.start, playlist.sequence
        if self.live:
            # A sender that crashed leaves its playlist behind, which must not play over and over.
            seen = playlist
            while playlist == seen:
                time.sleep(_POLL_S)
                playlist = self._playlist()
            start = playlist.start
            due = playlist.sequence + max(0, len(playlist.segments) - _JOIN_SEGMENTS)
        yield self._fetch(urljoin(self._url, start))
        while playlist.start == start and playlist.sequence <= due:
            for segment in playlist.segments[due - playlist.sequence :]:
                yield self._fetch(urljoin(self._url, segment.name))
                due += 1
            if playlist.state != "on air":
                return
            time.sleep(_POLL_S)
            playlist = self._playlist()
